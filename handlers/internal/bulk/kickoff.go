package bulk

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const ndjson = "application/fhir+ndjson"

func (s *service) kickOff(c *rest.Call) (rest.Reply, error) {
	if err := addBodyToQuery(c); err != nil {
		return rest.Reply{}, err
	}
	since, sinceErr := searches.Time(c.Query, "_since")
	j := &job{
		API: c.API.Name, Owner: caller.Of(c.Token), Request: c.Origin + c.Request.URL.RequestURI(),
		Since:     since.First, // in its own zone: in UTC its year could be 10000, which JSON cannot hold
		Watermark: c.Now().Add(-repository.WatermarkLag).UTC().Truncate(time.Second),
	}
	if err := cmp.Or(sinceErr, checkFormat(c), checkNames(c, j), s.chooseTypes(c, j)); err != nil {
		return rest.Reply{}, err
	}
	if err := s.checkScopes(c, j); err != nil {
		return rest.Reply{}, err
	}
	// A HEAD request must not create a job.
	if c.Request.Method == http.MethodHead {
		return rest.Reply{Status: http.StatusAccepted}, nil
	}
	if err := s.findChanged(c, j); err != nil {
		return rest.Reply{}, err
	}
	if err := s.save(c, j); err != nil {
		return rest.Reply{}, err
	}
	c.Header.Set("Content-Location", j.url(c))
	return rest.Reply{Status: http.StatusAccepted}, nil
}

func checkFormat(c *rest.Call) error {
	for _, format := range c.Query["_outputFormat"] {
		// An unescaped + arrives as a space.
		if !slices.Contains([]string{ndjson, "application/ndjson", "ndjson"}, strings.ReplaceAll(format, " ", "+")) {
			return rules.Refuse(rules.BadParameter, "the parameter _outputFormat must be %s, not %s", ndjson, schemas.Quote(format))
		}
	}
	return nil
}

func checkNames(c *rest.Call, j *job) error {
	for _, name := range slices.Sorted(maps.Keys(c.Query)) {
		switch {
		case name == "_format", isParameter(name):
		case c.Prefers(rest.PreferLenient):
			j.warn("the parameter %s is not supported, and was ignored", schemas.Quote(name))
		default:
			return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this route takes _type, _since and _outputFormat", schemas.Quote(name))
		}
	}
	return nil
}

func (s *service) chooseTypes(c *rest.Call, j *job) error {
	known := s.names()
	if !c.Query.Has("_type") {
		return s.chooseReadable(c, j)
	}
	var unknown []string
	for name := range strings.SplitSeq(strings.Join(c.Query["_type"], ","), ",") {
		name = strings.TrimSpace(name)
		if !slices.Contains(known, name) {
			unknown = append(unknown, name)
		} else if !slices.Contains(j.Types, name) {
			j.Types = append(j.Types, name)
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	others := schemas.Quote(strings.Join(unknown, ","))
	// An export of nothing would look as if nothing were recorded.
	if !c.Prefers(rest.PreferLenient) || len(j.Types) == 0 {
		return rules.Refuse(rules.BadParameter, "the parameter _type can name only %s, not %s", strings.Join(known, ", "), others)
	}
	j.warn("this API exports only %s, so the rest of _type was ignored: %s", strings.Join(known, ", "), others)
	return nil
}

// chooseReadable is for a request with no _type, which means all the types that the
// token may read. A warning names the others, so that a part is not taken for the whole.
func (s *service) chooseReadable(c *rest.Call, j *job) error {
	for _, name := range s.names() {
		if c.May(scopeOf(name)) {
			j.Types = append(j.Types, name)
		} else {
			j.warn("%s resources are left out, since the token lacks the scope %s", name, scopeOf(name))
		}
	}
	if len(j.Types) == 0 {
		return demand(c, s.names())
	}
	return nil
}

// checkScopes demands the scope for each of the job's types. It also records
// which other stored types the token may read, and adds a warning for each that
// the files will have to do without.
func (s *service) checkScopes(c *rest.Call, j *job) error {
	j.Readable = slices.Clone(j.Types)
	for _, source := range s.sources(j.Types...) {
		if c.May(scopeOf(source.Type)) {
			j.Readable = append(j.Readable, source.Type)
		} else {
			j.warn("%s are left out, since the token lacks the scope %s", source.Gives, scopeOf(source.Type))
		}
	}
	return demand(c, j.Types)
}

// findChanged records which of the job's types have changed since its _since,
// so that the client is not offered files that are sure to be empty. A change
// made after this check is later than the job's transactionTime, so the next
// export has it.
func (s *service) findChanged(c *rest.Call, j *job) error {
	for _, name := range j.Types {
		found, err := s.repo.History(c.Context, repository.HistoryQuery{Types: s.drawnOn(j, name), Since: j.Since, Limit: 1})
		if err != nil {
			return err
		}
		if len(found) > 0 {
			j.Changed = append(j.Changed, name)
		}
	}
	return nil
}

// drawnOn returns the stored types that resources of the given types are made
// from, leaving out those that the job may not read.
func (s *service) drawnOn(j *job, types ...string) []string {
	return slices.DeleteFunc(s.storedTypes(types...), func(stored string) bool { return !slices.Contains(j.Readable, stored) })
}
