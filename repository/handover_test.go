package repository

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

func TestARecordIsHandedOnOnlyToThoseWhoWereWaiting(t *testing.T) {
	version := func(id string, number int) Version {
		flag := schemas.New("Flag").Set("id", id).Set("meta.versionId", strconv.Itoa(number))
		return Version{Ref: flag.Ref(), Number: number, Resource: flag.AppendJSON(nil)}
	}
	seen := time.Now()
	lock := &recordLock{writers: 2}
	calledAt := func(called time.Time) *turn { return &turn{new(recordLocks), lock, called} }
	loaded := [][]Version{{version("a", 1), version("b", 1)}}
	leave := func() { calledAt(seen).prepare(loaded, Commit{version("c", 1), version("a", 2)}, seen)() }

	leave()
	waiting := calledAt(seen.Add(-time.Millisecond))
	left, fresh := waiting.take()
	require.True(t, fresh)
	for i := range left.current {
		v := &left.current[i]
		shared, err := v.Shared.Resource()
		require.NoError(t, err)
		require.Equal(t, v.Resource, shared.AppendJSON(nil), "each version is shared as it is now")
		v.Shared = nil
	}
	require.Equal(t, []Version{version("a", 2), version("b", 1), version("c", 1)}, left.current)
	require.Equal(t, version("a", 1), loaded[0][0], "the last writer's own copy must not change")
	_, fresh = waiting.take()
	require.False(t, fresh, "a second attempt must load the record")

	leave()
	_, fresh = calledAt(seen.Add(time.Millisecond)).take()
	require.False(t, fresh, "another server may have written before this writer was called")
}
