package server

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestInDatabase(t *testing.T) {
	for uri, want := range map[string]string{
		"mongodb://a":                           "mongodb://a/new?",
		"mongodb://a:1,b:2/real?replicaSet=rs0": "mongodb://a:1,b:2/new?replicaSet=rs0",
		"mongodb://u:p%2F@a/real":               "mongodb://u:p%2F@a/new?authSource=real",
		"mongodb://u:p@a/?tls=true":             "mongodb://u:p@a/new?tls=true&authSource=admin",
		"mongodb://u:p@a/real?authSource=users": "mongodb://u:p@a/new?authSource=users&authSource=users",
	} {
		got, err := inDatabase(uri, "new")
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}
