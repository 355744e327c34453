package sandbox

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

const (
	mostPatients = 10_000
	// stride shares no factor with nhs.SyntheticNumbers, so steps of it visit
	// each number once.
	stride = 104_729
)

type patientsOrder struct {
	Count int    `json:"count"`
	Seed  *int64 `json:"seed"`
}

type patientsAnswer struct {
	Numbers []nhs.Number `json:"nhs_numbers"`
	Seed    int64        `json:"seed"`
}

// addPatients adds synthetic records, skipping any NHS number that already has
// a record from elsewhere. A record that the same seed made earlier counts as
// added, so the order is safe to repeat.
func (s *Sandbox) addPatients(ctx context.Context, order patientsOrder) (answer patientsAnswer, err error) {
	if order.Count < 1 || order.Count > mostPatients {
		return answer, mistake("count", "must be from 1 to %d", mostPatients)
	}
	answer.Seed = *cmp.Or(order.Seed, new(int64(rand.Int32()))) //nolint:gosec // a seed is no secret
	s.changing.Lock()
	defer s.changing.Unlock()
	past := newBackdater(s.current.Store)
	defer past.repository.Close() //nolint:errcheck // it leaves the store open, and cannot fail

	start := rand.New(seeded(answer.Seed, "")).IntN(nhs.SyntheticNumbers) //nolint:gosec // as above
	for step := 0; len(answer.Numbers) < order.Count; step++ {
		if step == nhs.SyntheticNumbers {
			return answer, mistake("count", "is more than the synthetic NHS numbers that are left")
		}
		patient := nhs.SyntheticNumber(start)
		start = (start + stride) % nhs.SyntheticNumbers
		added, err := past.add(ctx, answer.Seed, patient)
		if err != nil {
			return answer, fmt.Errorf("add the patient %s: %w", patient, err)
		}
		if added {
			answer.Numbers = append(answer.Numbers, patient)
		}
	}
	return answer, past.flush(ctx)
}

// A backdater makes commits with past dates, through the real rules and the
// real commit loop. It is that loop's clock and its store: it holds the commits
// back, so that many can go to the real store together.
type backdater struct {
	repository.Store
	repository *repository.Repository
	now        time.Time
	held       []repository.Commit
}

func newBackdater(store repository.Store) *backdater {
	b := &backdater{Store: store}
	b.repository = repository.New(b, func() time.Time { return b.now })
	return b
}

// add reports whether the patient now has the seed's record.
func (b *backdater) add(ctx context.Context, seed int64, patient nhs.Number) (bool, error) {
	record := adjustments.RecordKey(patient)
	mark := fmt.Sprint("synthetic-", seed)
	if stored, err := b.Part(ctx, record, nil); err != nil {
		return false, err
	} else if len(stored) > 0 {
		first, err := b.Answer(ctx, record, mark)
		return len(first) > 0, err
	}

	if err := newLife(b, seed, patient, mark).live(ctx); err != nil {
		return false, err
	}
	// Only between patients, so that a record is stored whole or not at all.
	if len(b.held) >= b.Grouping().Members {
		return true, b.flush(ctx)
	}
	return true, nil
}

func (b *backdater) flush(ctx context.Context) error {
	held := b.held
	b.held = nil
	if len(held) == 0 {
		return nil
	}
	return b.Store.Write(ctx, held)
}

// Write implements [repository.Store].
func (b *backdater) Write(_ context.Context, group []repository.Commit) error {
	b.held = append(b.held, group...)
	return nil
}

// Members implements [repository.Store], for a record that is all held back.
func (b *backdater) Members(_ context.Context, record, resourceType string) (current []repository.Version, _ error) {
	for _, commit := range slices.Backward(b.held) {
		if commit[0].Record != record {
			break
		}
		for _, v := range commit {
			newer := slices.ContainsFunc(current, func(c repository.Version) bool { return c.Ref == v.Ref })
			if !newer && cmp.Or(resourceType, v.Type) == v.Type {
				current = append(current, v)
			}
		}
	}
	return current, nil
}

// Close implements [repository.Store]. The real store is the service's to close.
func (b *backdater) Close() error { return nil }
