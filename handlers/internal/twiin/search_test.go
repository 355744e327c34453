package twiin

import (
	"context"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules"
	"raflag/rules/twiin"
	"raflag/schemas/synthetic"
)

// A findWatcher notes the most versions that one Find has read.
type findWatcher struct {
	repository.Reader
	most int
}

func (w *findWatcher) Find(ctx context.Context, q repository.Query) ([]repository.Version, error) {
	found, err := w.Reader.Find(ctx, q)
	w.most = max(w.most, len(found))
	return found, err
}

func TestASearchHoldsFewLargeTasksAtOnce(t *testing.T) {
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	watcher := &findWatcher{Reader: store}
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	r.Reader = watcher

	const tasks = 5
	for i := range tasks {
		task := synthetic.Notification("urn:s", strconv.Itoa(i)).Set("description", strings.Repeat("x", repository.PageBytes/2))
		plan, err := twiin.Notify(rules.Actor{}, task)
		require.NoError(t, err)
		_, err = records.Writer{Repository: r}.Commit(t.Context(), plan)
		require.NoError(t, err)
	}

	search, err := twiin.ParseSearch(nil)
	require.NoError(t, err)
	seen := 0
	for _, err := range candidates(t.Context(), r, search.Find, searches.Page{Count: 1000}) {
		require.NoError(t, err)
		seen++
	}
	require.Equal(t, tasks, seen)
	require.Equal(t, 2, watcher.most)
}
