package adjustments_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

func TestAnEarlierReleasesDissentUnderTheWholeRecordsCodeSystem(t *testing.T) {
	removed := condition("").Set("id", "removed").Set("clinicalStatus", "inactive")
	removed.AddExtension(nhs.RemovalReason).
		Put("valueCodeableConcept", schemas.New("CodeableConcept").Set("coding.system", nhs.RecordRemovalSystem).Set("coding.code", "PatientDissent"))

	t.Run("closes the record if it left nothing active", func(t *testing.T) {
		w := newWorld()
		w.plant(removed)
		closure, err := adjustments.Closed(w.all())
		require.NoError(t, err)
		require.Equal(t, "PatientDissent", closure.Code)
	})
	t.Run("is one item's if another stayed", func(t *testing.T) {
		w := newWorld()
		w.plant(removed)
		w.plant(adjustment("").Set("id", "stayed"))
		dissents, err := adjustments.FindItemDissents(w.all())
		require.NoError(t, err)
		require.True(t, dissents.Forbid(condition(""), adjustments.Impairments))
	})
}
