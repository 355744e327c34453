package searches

import (
	"context"
	"errors"

	"raflag/handlers/internal/limit"
	"raflag/handlers/internal/rest"
	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas/nhs"
)

// maxPatientsInHand is shared by the searches that name several patients.
const maxPatientsInHand = 2 * rules.MaxPatients

// Records reads patients' records for searches. A server has one, so that it can
// bound how many records are in hand at once.
type Records struct {
	repo   *repository.Repository
	inHand *limit.Pool
}

// NewRecords returns the Records of a repository.
func NewRecords(repo *repository.Repository) *Records {
	return &Records{repo, limit.NewPool(maxPatientsInHand)}
}

// Read returns some records whole, from one snapshot.
func (r *Records) Read(c *rest.Call, keys []string) ([]*rules.Item, error) {
	return r.Loader(c, "")(keys)
}

// Follow returns the records that some patients have now, which are under other
// numbers if they have been moved. It notes those numbers for the access log, since
// the answer may hold no stored resource that would name them.
func (r *Records) Follow(c *rest.Call, resourceType string, patients ...nhs.Number) (moves.Found, error) {
	found, err := moves.Follow(r.Loader(c, resourceType), patients...)
	if found.AnyMoved() {
		for _, patient := range patients {
			c.Touched.Patient(found.End(patient))
		}
	}
	return found, err
}

// Loader returns a function that reads records for a call, and notes their keys
// for the access log. The function gives their events and their resources of
// one type, or of all types if that is empty. These come by record, in the
// order written.
func (r *Records) Loader(c *rest.Call, resourceType string) moves.Load {
	// A call takes its share only once. If it waited for more while holding some, two
	// calls could each wait for the other.
	admitted := false
	return func(keys []string) ([]*rules.Item, error) {
		for _, key := range keys {
			c.Touched.Record(key)
		}
		if len(keys) > 1 && !admitted {
			if err := c.Shares.Await(c.Context, r.inHand, min(len(keys), rules.MaxPatients)); err != nil {
				return nil, err
			}
			admitted = true
		}
		versions, err := r.read(c.Context, keys, resourceType)
		if errors.Is(err, repository.ErrTooMuch) {
			const tooMuch = "these patients' records are over the limit of %d MiB for one search: name fewer"
			err = errors.Join(rules.Refuse(rules.BadParameter, tooMuch, repository.ManyBytes>>20), err)
		}
		return records.InOrder(versions), err
	}
}

// read keeps within the allowance that a batch's entries share.
func (r *Records) read(ctx context.Context, keys []string, resourceType string) ([]repository.Version, error) {
	if err := limit.CountRead(ctx, 0); err != nil {
		return nil, err
	}
	versions, err := r.repo.MembersAndEvents(ctx, keys, resourceType)
	if err != nil {
		return nil, err
	}
	bytes := 0
	for i := range versions {
		bytes += len(versions[i].Resource)
	}
	if err := limit.CountRead(ctx, bytes); err != nil {
		return nil, err
	}
	return versions, nil
}
