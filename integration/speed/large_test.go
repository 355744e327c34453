package speed

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/repository"
)

func init() {
	alone := load{clients: 4, tasks: func(s *site, n int) []task { return mapped(s.known(n), s.search) }}.side("alone")
	for _, setting := range []*setting{onMongoDB, embedded} {
		add(row{setting: setting, name: "Search beside four readers of 3,000 Flags, over alone", writes: true, maxRounds: 3,
			sides: []side{besideLargeReads(alone), alone}})
	}
}

// besideLargeReads runs a side while four more clients read one record. It is
// larger than the rules now allow, but a store may hold such a one.
func besideLargeReads(inner side) side {
	const flags = 3000
	return side{"beside", func(s *site, r *result) {
		s.unsound = true
		p := s.newcomers(1)[0]
		flag := s.model.commit(p)[s.model.flagPlace()]
		commit := make(repository.Commit, flags)
		for i := range commit {
			commit[i] = flag
			commit[i].ID, commit[i].Place, commit[i].Time = p.id(i), i, time.Now()
		}
		require.NoError(s.tb, s.store.Write(s.tb.Context(), []repository.Commit{commit}))

		var (
			readers errgroup.Group
			done    atomic.Bool
			read    = connect(s.tb, s.server.URL, s.tokens).get("/STU3/Flag?patient="+string(p.number()), expectation{http.StatusOK, aFlag, flags})
		)
		for client := range 4 {
			readers.Go(func() (err error) {
				for err == nil && !done.Load() {
					err = read(client)
				}
				return err
			})
		}
		inner.round(s, r)
		done.Store(true)
		require.NoError(s.tb, readers.Wait())
	}}
}
