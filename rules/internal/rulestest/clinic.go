package rulestest

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// The NHS numbers of a [Clinic]'s Patients, "ann" and "bob", and one that is
// nobody's.
var (
	Ann   = nhs.SyntheticNumber(1)
	Bob   = nhs.SyntheticNumber(2)
	Spare = nhs.SyntheticNumber(3)
)

// A Clinic is a store with the diary of the practice "a": two Patients, and four
// Slots from 08:00 UTC on 1 July 2027.
type Clinic struct {
	*Store
	synthetic.Practice
	Slots []*schemas.Element
}

// NewClinic loads a Clinic. When the test ends, its Slots and Appointments must
// agree.
func NewClinic(t *testing.T) *Clinic {
	t.Helper()
	c := &Clinic{Store: NewStore(), Practice: "a"}
	for i := range time.Duration(4) {
		c.Slots = append(c.Slots, c.Slot(time.Date(2027, 7, 1, 8, 0, 0, 0, time.UTC).Add(i*synthetic.SlotLength)))
	}
	require.NoError(t, c.Load(slices.Concat(c.Resources(), c.Slots)...))
	require.NoError(t, c.Load(synthetic.Patient("ann", Ann), synthetic.Patient("bob", Bob)))
	t.Cleanup(func() { require.Empty(t, diary.Audit(c.Where(func(*rules.Item) bool { return true }))) })
	return c
}

// Load loads resources into the diary.
func (c *Clinic) Load(resources ...*schemas.Element) error {
	loading, err := diary.Load(c, synthetic.Collection(resources...))
	if err != nil {
		return err
	}
	for _, plan := range slices.Concat(slices.Concat(loading.Stages...)...) {
		if _, err := c.Commit(plan, nil); err != nil {
			return err
		}
	}
	return nil
}

// Schedule returns the practice's Schedule, as first loaded.
func (c *Clinic) Schedule() *schemas.Element {
	resources := c.Resources()
	return resources[slices.IndexFunc(resources, func(e *schemas.Element) bool { return e.Type() == "Schedule" })]
}

// Statuses returns the current status of each of the Clinic's Slots.
func (c *Clinic) Statuses() (statuses []string) {
	for _, slot := range c.Slots {
		statuses = append(statuses, c.Item(slot.Ref()).Status)
	}
	return statuses
}
