package repository_test

import (
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/schemas"
)

// The hash is part of the stored format. This spells it out as docs/reference/history.md
// does; if it fails, stored histories no longer verify.
func TestHashIsAsDocumented(t *testing.T) {
	commit := repository.Commit{{
		Ref: schemas.Ref{Type: "Slot", ID: "s"}, Number: 2, Resource: []byte(`{"é":1}`),
		Position: repository.Position{Time: time.UnixMilli(1700000000123), Record: "r", Commit: 3},
		Action:   "book", Streak: 1, Status: "busy",
		Actor:   repository.Actor{User: "u", Organisation: "o", System: "y"},
		Request: repository.Request{ID: "i", Digest: "d"},
		Index:   repository.Index{Patient: "9990000018", Terms: []string{"a=1", "b=2"}},
	}}
	const spelt = "4:prev" + "1:r1:31:013:1700000000123" + "4:Slot1:s1:24:book1:1" + "1:u1:o1:y" + "1:i1:d0:" +
		"4:busy10:99900000180:" + "1:23:a=13:b=2" + `8:{"é":1}`
	require.Equal(t, fmt.Sprintf("%x", sha256.Sum256([]byte(spelt))), commit.Hash("prev"))
}
