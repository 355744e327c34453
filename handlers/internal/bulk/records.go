package bulk

import (
	"errors"
	"iter"
	"maps"
	"slices"
	"strings"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
)

const (
	// partRecords is how many records are read and sent at once.
	partRecords = 100
	// maxChanged is how many records' keys are gathered from the history. If more
	// have changed, every record is read.
	maxChanged = 50_000
)

// records yields the records that may have lines in the file, some at a time.
// Each comes once, as it stood at one moment, whatever is written meanwhile.
func (f *file) records(mostChanged int) iter.Seq2[[][]*rules.Item, error] {
	return func(yield func([][]*rules.Item, error) bool) {
		for listed, err := range f.keys(mostChanged) {
			if err != nil {
				yield(nil, err)
				return
			}
			for keys := range slices.Chunk(listed, partRecords) {
				if !f.read(keys, yield) {
					return
				}
			}
		}
	}
}

// keys yields the keys of those records, in order.
func (f *file) keys(mostChanged int) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		if changed, few, err := f.changed(mostChanged); few || err != nil {
			yield(changed, err)
			return
		}
		for keys, err := range repository.RecordBatches(f.call.Context, f.repo, f.Prefix, 20*partRecords) {
			if end := slices.IndexFunc(keys, func(key string) bool { return !strings.HasPrefix(key, f.Prefix) }); end >= 0 {
				yield(keys[:end], nil)
				return
			}
			if !yield(keys, err) {
				return
			}
		}
	}
}

// changed returns the keys of the records that have changed since the job's
// _since. If there is no _since, or more than most have changed, few is false
// and no keys are returned.
func (f *file) changed(most int) (keys []string, few bool, err error) {
	if f.job.Since.IsZero() {
		return nil, false, nil
	}
	found := map[string]bool{}
	for page, err := range repository.Pages(f.call.Context, f.repo, repository.HistoryQuery{Types: f.stored, Since: f.job.Since}) {
		for i := range page {
			found[page[i].Record] = true
		}
		if err != nil || len(found) > most {
			return nil, false, err
		}
		f.call.AllowTime(partTime)
	}
	return slices.Sorted(maps.Keys(found)), true, nil
}

// read yields some records, in halves if they are too large to hold at once. It
// reports whether to go on.
func (f *file) read(keys []string, yield func([][]*rules.Item, error) bool) bool {
	c, only := f.call, ""
	if f.View == nil {
		only = f.types[0]
	}
	versions, err := f.repo.MembersOf(c.Context, keys, only)
	if errors.Is(err, repository.ErrTooMuch) {
		if half := len(keys) / 2; half > 0 {
			return f.read(keys[:half], yield) && f.read(keys[half:], yield)
		}
		versions, err = f.repo.Members(c.Context, keys[0], only)
	}
	var all [][]*rules.Item
	for _, it := range records.InOrder(versions) {
		if len(all) == 0 || all[len(all)-1][0].Record != it.Record {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], it)
	}
	return yield(all, err) && err == nil
}
