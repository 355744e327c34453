package bulk

import (
	"encoding/json"
	"errors"
	"net/http"

	"golang.org/x/sync/semaphore"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/schemas"
)

// An Exporter is what the exports of one server share.
type Exporter struct {
	repo      *repository.Repository
	state     repository.State
	log       *accesslog.Log
	downloads *semaphore.Weighted
}

// New returns an Exporter of a repository, which keeps its jobs in the repository's
// state. It logs each part of a file that it sends.
func New(repo *repository.Repository, log *accesslog.Log) *Exporter {
	return &Exporter{repo, repo.State(), log, semaphore.NewWeighted(maxDownloads)}
}

// A service is $export of one dataset.
type service struct {
	*Exporter
	*Dataset
}

// Routes are those of $export.
func (e *Exporter) Routes(d *Dataset) []rest.Route {
	s := &service{e, d}
	accepted := []int{http.StatusAccepted}
	byGet := rest.Route{
		Method: http.MethodGet, Path: "/$export", Summary: "Start a bulk export", Guard: scopes,
		Parameters: parameters, Statuses: accepted, Serve: s.kickOff,
	}
	byPost := byGet
	byPost.Method, byPost.Summary = http.MethodPost, "Start a bulk export, with the parameters in the query or in a Parameters resource"
	routes := []rest.Route{
		byGet, byPost,
		{Method: http.MethodGet, Path: "/$export/{job}", Summary: "Get the manifest of a bulk export", Guard: scopes, Serve: s.status},
		{Method: http.MethodDelete, Path: "/$export/{job}", Summary: "Cancel a bulk export", Statuses: accepted, Serve: s.cancel},
		{Method: http.MethodGet, Path: "/$export/{job}/{file}", Summary: "Fetch a file of a bulk export, as NDJSON", Guard: scopes, Serve: s.download},
	}
	for i := range routes {
		r := &routes[i]
		r.Interaction, r.Raw, r.Identify, r.Unlisted = export, true, rest.ClientActor, i > 0
	}
	return routes
}

type manifest struct {
	TransactionTime     string `json:"transactionTime"`
	Request             string `json:"request"`
	RequiresAccessToken bool   `json:"requiresAccessToken"`
	Output              []link `json:"output"`
	Deleted             []link `json:"deleted,omitempty"`
	Error               []link `json:"error"`
}

type link struct {
	Type string `json:"type"`
	URL  string `json:"url"`
}

// The names of the files that are not named for a type.
const removalsFile, warningsFile = "deleted", "warnings"

func (s *service) status(c *rest.Call) (rest.Reply, error) {
	j, err := s.load(c)
	if err != nil {
		return rest.Reply{}, err
	}
	if err := demand(c, j.Types); err != nil {
		return rest.Reply{}, err
	}
	file := func(resourceType, name string) link { return link{resourceType, j.url(c) + "/" + name + ".ndjson"} }
	m := manifest{TransactionTime: schemas.FormatInstant(j.Watermark), Request: j.Request, RequiresAccessToken: true, Output: []link{}, Error: []link{}}
	for _, name := range j.Changed {
		m.Output = append(m.Output, file(name, name))
	}
	if s.hasRemovals(j) {
		m.Deleted = append(m.Deleted, file("Bundle", removalsFile))
	}
	if len(j.Warnings) > 0 {
		m.Error = append(m.Error, file("OperationOutcome", warningsFile))
	}
	body, err := json.Marshal(m)
	c.Header.Set("Expires", j.stored.Expires.Format(http.TimeFormat))
	return rest.Plain("application/json", body), err
}

func (s *service) hasRemovals(j *job) bool { return s.View != nil && len(j.Changed) > 0 }

func (s *service) cancel(c *rest.Call) (rest.Reply, error) {
	j, err := s.load(c)
	if err != nil {
		return rest.Reply{}, err
	}
	// A job never changes, so a conflict means that it has just been cancelled.
	if err := s.state.Delete(c.Context, j.stored); err != nil && !errors.Is(err, repository.ErrConflict) {
		return rest.Reply{}, err
	}
	return rest.Reply{Status: http.StatusAccepted}, nil
}
