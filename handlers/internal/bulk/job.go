package bulk

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const (
	keyPrefix = "export/"
	// lifetime is how long a job's files can be fetched.
	lifetime = 24 * time.Hour
)

// A job is one export, as it is kept in the state.
type job struct {
	API     string    `json:"api"`
	Owner   caller.ID `json:"owner"`
	Request string    `json:"request"`

	Types []string  `json:"types"`
	Since time.Time `json:"since,omitzero"`
	// Readable are the stored types that the files may draw on.
	Readable []string `json:"readable"`
	// Changed are those of Types that may have anything to show.
	Changed   []string  `json:"changed"`
	Watermark time.Time `json:"watermark"`
	// Warnings say in what way the files fall short of the request.
	Warnings []string `json:"warnings,omitempty"`

	id     string
	stored repository.Document
}

func (s *service) save(c *rest.Call, j *job) error {
	value, err := json.Marshal(j)
	if err != nil {
		return err
	}
	j.id = rand.Text()
	j.stored, err = s.state.Put(c.Context, repository.Document{Key: keyPrefix + j.id, Value: value, Expires: c.Now().Add(lifetime)})
	return err
}

// errNoJob is the same for another caller's job as for none.
var errNoJob = rules.Refuse(rules.NotFound, "the caller has no such export: it may have been cancelled, or have expired")

// load returns the job that the path names.
func (s *service) load(c *rest.Call) (*job, error) {
	j := &job{id: c.Variable("job")}
	if !schemas.IsID(j.id) {
		return nil, errNoJob
	}
	var err error
	if j.stored, err = s.state.Get(c.Context, keyPrefix+j.id); err != nil {
		return nil, err
	}
	if j.stored.Revision == 0 {
		return nil, errNoJob
	}
	if err := json.Unmarshal(j.stored.Value, j); err != nil {
		return nil, fmt.Errorf("an export job is damaged: %w", err)
	}
	if j.API != c.API.Name || !caller.Owns(c.Token, j.Owner) {
		return nil, errNoJob
	}
	return j, nil
}

func (j *job) url(c *rest.Call) string { return c.URL("$export/" + j.id) }

func (j *job) warn(format string, args ...any) {
	j.Warnings = append(j.Warnings, fmt.Sprintf(format, args...))
}
