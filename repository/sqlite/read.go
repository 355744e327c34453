package sqlite

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"raflag/repository"
	"raflag/schemas"
)

// Each read is one statement, and so sees one snapshot. A list of values goes
// in as one JSON array, so that the text of the statement stays the same.
const (
	columns = `h.record, h.commit_number, h.place, h.time, h.type, h.id, h.version, h.action, h.streak, h.user,
		h.organisation, h.system, h.request_id, h.request_digest, h.request_trace, h.hash, h.status, h.patient,
		h.terms, h.start, CAST(h.resource AS BLOB)`
	fromHistory = "SELECT " + columns + " FROM history h "
	fromCurrent = "SELECT " + columns + " FROM resources r CROSS JOIN history h ON h.seq = r.seq "
	fromListed  = "SELECT " + columns + ` FROM json_each(?) j
		CROSS JOIN resources r ON r.id = j.value ->> 'ID' AND r.type = j.value ->> 'Type'
		CROSS JOIN history h ON h.seq = r.seq `
	listedVersions = ` FROM json_each(?) j CROSS JOIN history h INDEXED BY history_instance
		ON h.id = j.value ->> 'ID' AND h.type = j.value ->> 'Type' AND h.version = j.value ->> 'Number'`
)

// Members implements [repository.Reader].
func (s *Store) Members(ctx context.Context, record, resourceType string) ([]repository.Version, error) {
	if resourceType == "" {
		return s.versions(ctx, fromCurrent+"WHERE r.record = ?", record)
	}
	return s.versions(ctx, fromCurrent+"WHERE r.record = ? AND r.type = ?", record, resourceType)
}

// MembersOf implements [repository.ManyReader].
func (s *Store) MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) ([]repository.Version, error) {
	const query = fromCurrent + "WHERE r.record IN (SELECT value FROM json_each(?))"
	if resourceType == "" {
		return s.versionsUpTo(ctx, maxBytes, query, jsonSet(records))
	}
	return s.versionsUpTo(ctx, maxBytes, query+" AND r.type = ?", jsonSet(records), resourceType)
}

// WithEvents implements [repository.EventReader].
func (s *Store) WithEvents() repository.Reader { return withEvents{s} }

type withEvents struct{ *Store }

func (s withEvents) Members(ctx context.Context, record, resourceType string) ([]repository.Version, error) {
	// The + has SQLite look at the type of each of the record's few resources. To seek
	// the two types, it would first build a temporary table of them, which takes longer.
	return s.versions(ctx, fromCurrent+"WHERE r.record = ? AND +r.type IN (?, ?)", record, resourceType, repository.EventType)
}

func (s withEvents) MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) ([]repository.Version, error) {
	const query = fromCurrent + "WHERE r.record IN (SELECT value FROM json_each(?)) AND r.type IN (?, ?)"
	return s.versionsUpTo(ctx, maxBytes, query, jsonSet(records), resourceType, repository.EventType)
}

// Part implements [repository.Reader].
func (s *Store) Part(ctx context.Context, record string, refs []schemas.Ref) ([]repository.Version, error) {
	return s.versions(ctx, fromListed+"WHERE r.record = ?2 UNION ALL SELECT * FROM ("+
		fromHistory+"WHERE record = ?2 ORDER BY commit_number DESC, place DESC LIMIT 1)", jsonSet(refs), record)
}

// Current implements [repository.Reader].
func (s *Store) Current(ctx context.Context, refs ...schemas.Ref) ([]repository.Version, error) {
	if len(refs) == 1 {
		return s.versions(ctx, fromCurrent+"WHERE r.id = ? AND r.type = ?", refs[0].ID, refs[0].Type)
	}
	return s.versions(ctx, fromListed, jsonSet(refs))
}

// Versions implements [repository.Reader].
func (s *Store) Versions(ctx context.Context, ids ...repository.VersionID) ([]repository.Version, error) {
	return s.versions(ctx, "SELECT "+columns+listedVersions, jsonSet(ids))
}

// Times implements [repository.Reader].
func (s *Store) Times(ctx context.Context, ids ...repository.VersionID) (map[repository.VersionID]time.Time, error) {
	times := map[repository.VersionID]time.Time{}
	return times, s.readers.each(ctx, func(rows *sql.Rows) error {
		var (
			id repository.VersionID
			at int64
		)
		err := rows.Scan(&id.Type, &id.ID, &id.Number, &at)
		times[id] = time.UnixMilli(at).UTC()
		return err
	}, "SELECT h.type, h.id, h.version, h.time"+listedVersions, jsonSet(ids))
}

// Find implements [repository.Reader].
func (s *Store) Find(ctx context.Context, q repository.Query) ([]repository.Version, error) {
	return s.versionsUpTo(ctx, cmp.Or(q.MaxBytes, math.MaxInt), "SELECT "+columns+` FROM (
			SELECT DISTINCT start, id, seq FROM terms
			WHERE type = ? AND term IN (SELECT value FROM json_each(?)) AND (start, id) > (?, ?) AND start <= ?
			ORDER BY start, id LIMIT ?
		) t CROSS JOIN history h ON h.seq = t.seq ORDER BY t.start, t.id`,
		q.Type, jsonSet(q.Terms), millis(repository.CeilMilli(q.From)), q.AfterID, upTo(q.To), q.Limit)
}

// History implements [repository.Reader].
func (s *Store) History(ctx context.Context, q repository.HistoryQuery) ([]repository.Version, error) {
	query, args := historyQuery(q)
	return s.versionsUpTo(ctx, repository.PageBytes, query, args...)
}

func historyQuery(q repository.HistoryQuery) (string, []any) {
	direction, beyond := " DESC", " < "
	if q.OldestFirst {
		direction, beyond = " ASC", " > "
	}
	since, until := q.Bounds()
	where := "time BETWEEN ? AND ?"
	args := []any{millis(since), upTo(until)}
	index, order := "history_type", []string{"time", "record", "commit_number", "place"}
	if q.Patient != "" {
		index = "history_patient"
		where += " AND patient != '' AND patient = ?"
		args = append(args, q.Patient)
	}
	if q.ID != "" {
		index = "history_instance"
		where += " AND id = ?"
		args = append(args, q.ID)
		order = []string{"version"}
	}
	switch c := q.After; {
	case c == nil:
	case q.ID != "":
		where += " AND version" + beyond + "?"
		args = append(args, c.Number)
	default:
		where += " AND (time, record, commit_number, place)" + beyond + "(?, ?, ?, ?)"
		args = append(args, millis(c.Time), c.Record, c.Commit, c.Place)
	}

	// One ordered scan for each type, which SQLite merges without sorting.
	var (
		scans []string
		all   []any
	)
	for _, resourceType := range q.Types {
		scans = append(scans, fromHistory+"INDEXED BY "+index+" WHERE type = ? AND "+where)
		all = append(append(all, resourceType), args...)
	}
	return strings.Join(scans, " UNION ALL ") + " ORDER BY " + strings.Join(order, direction+", ") + direction + " LIMIT ?",
		append(all, q.Limit)
}

// Answer implements [repository.Reader].
func (s *Store) Answer(ctx context.Context, record, requestID string) ([]repository.Version, error) {
	return s.versions(ctx, fromHistory+"WHERE record = ? AND request_id = ? AND place = 0 AND request_id != ''", record, requestID)
}

// Chain implements [repository.Reader].
func (s *Store) Chain(ctx context.Context, after repository.Position, limit int) ([]repository.Version, error) {
	return s.versionsUpTo(ctx, repository.PageBytes,
		fromHistory+"WHERE record = ? AND (commit_number, place) > (?, ?) ORDER BY commit_number, place LIMIT ?",
		after.Record, after.Commit, after.Place, limit)
}

// Size implements [repository.Reader].
func (s *Store) Size(ctx context.Context) (size int64, err error) {
	err = s.readers.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&size) }, "SELECT coalesce(max(seq), 0) FROM history")
	return size, err
}

// Records implements [repository.Reader].
func (s *Store) Records(ctx context.Context, after string, limit int) (keys []string, err error) {
	err = s.readers.each(ctx, func(rows *sql.Rows) error {
		keys = append(keys, "")
		return rows.Scan(&keys[len(keys)-1])
	}, "SELECT record FROM resources WHERE record > ?1 UNION SELECT record FROM history WHERE record > ?1 ORDER BY 1 LIMIT ?2", after, limit)
	return keys, err
}

func (s *Store) versions(ctx context.Context, query string, args ...any) ([]repository.Version, error) {
	return s.versionsUpTo(ctx, math.MaxInt, query, args...)
}

var errEnough = errors.New("the page is full")

// versionsUpTo reads a query's results, until their resources come to maxBytes.
func (s *Store) versionsUpTo(ctx context.Context, maxBytes int, query string, args ...any) (all []repository.Version, err error) {
	err = s.readers.each(ctx, func(rows *sql.Rows) error {
		if maxBytes <= 0 {
			return errEnough
		}
		all = append(all, repository.Version{})
		v := &all[len(all)-1]
		err := scanVersion(rows, v)
		maxBytes -= len(v.Resource)
		return err
	}, query, args...)
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	return all, nil
}

func scanVersion(rows *sql.Rows, v *repository.Version) error {
	var (
		place, at, number, streak, start int64
		terms                            string
	)
	err := rows.Scan(&v.Record, &v.Commit, &place, &at, &v.Type, &v.ID, &number, &v.Action, &streak,
		&v.Actor.User, &v.Actor.Organisation, &v.Actor.System, &v.Request.ID, &v.Request.Digest, &v.Request.Trace,
		&v.Hash, &v.Status, &v.Index.Patient, &terms, &start, &v.Resource)
	v.Place, v.Number, v.Streak = int(place), int(number), int(streak)
	v.Time, v.Index.Start = time.UnixMilli(at).UTC(), time.UnixMilli(start).UTC()
	if err == nil && terms != "" {
		err = json.Unmarshal([]byte(terms), &v.Index.Terms)
	}
	if err != nil {
		return fmt.Errorf("the row of %s version %d is damaged: %w", v.Ref, v.Number, err)
	}
	return nil
}

// jsonSet prints values as a JSON array, each of them once.
func jsonSet[T string | schemas.Ref | repository.VersionID](values []T) string {
	seen := make(map[T]bool, len(values))
	set := make([]T, 0, len(values))
	for _, v := range values {
		if !seen[v] {
			seen[v] = true
			set = append(set, v)
		}
	}
	text, _ := json.Marshal(set) // cannot fail for these types
	return string(text)
}

// millis gives the zero time as the year 1, which is below every lower bound
// and reads back as the zero time.
func millis(t time.Time) int64 { return t.UnixMilli() }

func upTo(t time.Time) int64 {
	if t.IsZero() {
		return math.MaxInt64
	}
	return millis(t)
}
