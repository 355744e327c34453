package mongodb

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"

	"raflag/integration/mongotest"
)

// The tests have no mongos. This shows our side: the snapshot read tells its
// router of a time no earlier than another client's last write.
func TestShardedReadCarriesOthersTime(t *testing.T) {
	var told bson.Timestamp
	uri := mongotest.URI(t)
	store, err := Open(t.Context(), uri, Options{Monitor: &event.CommandMonitor{Started: func(_ context.Context, e *event.CommandStartedEvent) {
		if level, _ := e.Command.Lookup("readConcern", "level").StringValueOK(); level == "snapshot" {
			told.T, told.I, _ = e.Command.Lookup("$clusterTime", "clusterTime").TimestampOK()
		}
	}}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })

	for _, store.sharded = range []bool{false, true} {
		reply, err := mongotest.Database(t, uri).RunCommand(t.Context(), bson.D{{Key: "insert", Value: "other"}, {Key: "documents", Value: []bson.M{{}}}}).Raw()
		require.NoError(t, err)
		var written bson.Timestamp
		written.T, written.I = reply.Lookup("operationTime").Timestamp()
		_, err = store.Members(t.Context(), "r", "")
		require.NoError(t, err)
		require.Equal(t, store.sharded, !told.Before(written))
	}
}
