package mongodb_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/storetest"
)

func emptyStore(t *testing.T) func() repository.Store {
	t.Helper()
	uri := mongotest.URI(t)
	return func() repository.Store {
		store, err := mongodb.Open(t.Context(), uri, mongodb.Options{})
		require.NoError(t, err)
		return store
	}
}

func TestState(t *testing.T) { storetest.RunState(t, emptyStore) }
