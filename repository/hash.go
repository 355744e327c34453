package repository

import (
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"time"
)

// Hash returns the commit's SHA-256 hash, in hex, given that of the record's
// previous commit ("" for the first). It covers every field of every version.
//
// This is part of the stored format: docs/reference/history.md specifies it.
func (c Commit) Hash(previous string) string {
	size := 0
	for i := range c {
		size += len(c[i].Resource) + 512
	}
	b := appendField(make([]byte, 0, size), previous)
	for i := range c {
		v := &c[i]
		for _, field := range []string{
			v.Record, strconv.FormatInt(v.Commit, 10), strconv.Itoa(v.Place), millis(v.Time),
			v.Type, v.ID, strconv.Itoa(v.Number), v.Action, strconv.Itoa(v.Streak),
			v.Actor.User, v.Actor.Organisation, v.Actor.System,
			v.Request.ID, v.Request.Digest, v.Request.Trace,
			v.Status, v.Index.Patient, millis(v.Index.Start), strconv.Itoa(len(v.Index.Terms)),
		} {
			b = appendField(b, field)
		}
		for _, term := range v.Index.Terms {
			b = appendField(b, term)
		}
		b = appendField(b, v.Resource)
	}
	sum := sha256.Sum256(b)
	return hex.EncodeToString(sum[:])
}

// appendField writes the length first, so that no text can move from one field
// to the next unnoticed.
func appendField[Text string | []byte](dst []byte, field Text) []byte {
	return append(append(strconv.AppendInt(dst, int64(len(field)), 10), ':'), field...)
}

func millis(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strconv.FormatInt(t.UnixMilli(), 10)
}
