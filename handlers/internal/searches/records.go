package searches

import (
	"errors"

	"raflag/handlers/internal/limit"
	"raflag/handlers/internal/rest"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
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

// Read returns the resources of one type, or all if that is empty, from one
// snapshot. They come by record, in the order written. It notes the keys for the
// access log.
func (r *Records) Read(c *rest.Call, keys []string, resourceType string) ([]*rules.Item, error) {
	for _, key := range keys {
		c.Touched.Record(key)
	}
	if len(keys) == 1 {
		versions, err := r.repo.Members(c.Context, keys[0], resourceType)
		return records.InOrder(versions), err
	}
	if err := c.Shares.Await(c.Context, r.inHand, len(keys)); err != nil {
		return nil, err
	}
	versions, err := r.repo.MembersOf(c.Context, keys, resourceType)
	if errors.Is(err, repository.ErrTooMuch) {
		err = rules.Refuse(rules.BadParameter, "these patients' records are over the limit of %d MiB for one search: name fewer", repository.ManyBytes>>20)
	}
	return records.InOrder(versions), err
}
