package mongodb

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"raflag/repository"
)

// Documents are built and read field by field: the driver's reflection costs
// as much as all the rest of a search.

// encode returns a version's document, without an _id.
func encode(v *repository.Version) (bson.Raw, error) {
	start, doc := bsoncore.AppendDocumentStart(make([]byte, 0, len(v.Resource)*5/4+512))
	doc = appendTexts(doc, "record", v.Record, "type", v.Type, "id", v.ID)
	doc = appendInt(doc, "version", v.Number)
	doc = bsoncore.AppendInt64Element(doc, "commit", v.Commit)
	doc = appendInt(doc, "place", v.Place)
	doc = bsoncore.AppendDateTimeElement(doc, "time", v.Time.UnixMilli())
	doc = appendTexts(doc, "action", v.Action)
	doc = appendInt(doc, "streak", v.Streak)
	doc = bsoncore.BuildDocumentElement(doc, "actor",
		appendTexts(nil, "user", v.Actor.User, "organisation", v.Actor.Organisation, "system", v.Actor.System))
	doc = bsoncore.BuildDocumentElement(doc, "request",
		appendTexts(nil, "id", v.Request.ID, "digest", v.Request.Digest, "trace", v.Request.Trace))
	doc = appendTexts(doc, "hash", v.Hash, "status", v.Status, "patient", v.Index.Patient)
	if len(v.Index.Terms) > 0 {
		terms := bsoncore.NewArrayBuilder()
		for _, term := range v.Index.Terms {
			terms.AppendString(term)
		}
		doc = bsoncore.AppendArrayElement(doc, "terms", terms.Build())
	}
	if !v.Index.Start.IsZero() {
		doc = bsoncore.AppendDateTimeElement(doc, "start", v.Index.Start.UnixMilli())
	}
	doc, err := appendResource(doc, "resource", v.Resource)
	if err != nil {
		return nil, err
	}
	return bsoncore.AppendDocumentEnd(doc, start)
}

// appendTexts takes names and values in turn, and leaves out the empty ones.
func appendTexts(dst []byte, pairs ...string) []byte {
	for pair := range slices.Chunk(pairs, 2) {
		name, value := pair[0], pair[1]
		if value != "" {
			dst = bsoncore.AppendStringElement(dst, name, value)
		}
	}
	return dst
}

func appendInt(dst []byte, name string, n int) []byte {
	return bsoncore.AppendInt32Element(dst, name, int32(n)) //nolint:gosec // counts of versions stay far below 2^31
}

// withID saves the driver from copying the document to add an _id.
func withID(doc bson.Raw, idElement []byte) bson.Raw {
	return bsoncore.BuildDocument(make([]byte, 0, len(doc)+len(idElement)), idElement, doc[4:len(doc)-1])
}

func decode(doc bson.Raw) (repository.Version, error) {
	var (
		v   repository.Version
		r   reader
		key string
	)
	for name, value := range r.fields(bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: doc}) {
		switch string(name) {
		case "_id":
			key, _ = value.StringValueOK()
		case "record":
			v.Record = r.text(value)
		case "type":
			v.Type = r.text(value)
		case "id":
			v.ID = r.text(value)
		case "version":
			v.Number = int(r.number(value))
		case "commit":
			v.Commit = r.number(value)
		case "place":
			v.Place = int(r.number(value))
		case "time":
			v.Time = r.time(value)
		case "action":
			v.Action = r.text(value)
		case "streak":
			v.Streak = int(r.number(value))
		case "actor":
			v.Actor.User, v.Actor.Organisation, v.Actor.System = r.texts(value, "user", "organisation", "system")
		case "request":
			v.Request.ID, v.Request.Digest, v.Request.Trace = r.texts(value, "id", "digest", "trace")
		case "hash":
			v.Hash = r.text(value)
		case "status":
			v.Status = r.text(value)
		case "patient":
			v.Index.Patient = r.text(value)
		case "terms":
			for _, term := range r.fields(value) {
				v.Index.Terms = append(v.Index.Terms, r.text(term))
			}
		case "start":
			v.Index.Start = r.time(value)
		case "resource":
			v.Resource = r.appendJSON(make([]byte, 0, len(value.Data)), value)
		}
	}
	if key != "" && key != v.String() {
		r.err = errors.New("its _id names another resource")
	}
	if r.err != nil {
		return v, fmt.Errorf("the document of %s version %d is damaged: %w", v.Ref, v.Number, r.err)
	}
	return v, nil
}

// A reader takes BSON values apart, and keeps the first error that it meets.
type reader struct{ err error }

func (r *reader) check(ok bool, value bsoncore.Value) {
	if !ok && r.err == nil {
		r.err = fmt.Errorf("it has an unexpected %s", value.Type)
	}
}

// fields yields the members of a document or an array, without allocating.
func (r *reader) fields(parent bsoncore.Value) iter.Seq2[[]byte, bsoncore.Value] {
	return func(yield func([]byte, bsoncore.Value) bool) {
		ok := (parent.Type == bsoncore.TypeEmbeddedDocument || parent.Type == bsoncore.TypeArray) && len(parent.Data) > 4
		r.check(ok, parent)
		if !ok {
			return
		}
		for rest := parent.Data[4:]; len(rest) > 1; {
			kind := bsoncore.Type(rest[0])
			name, afterName, named := bsoncore.ReadKeyBytes(rest[1:])
			value, afterValue, whole := bsoncore.ReadValue(afterName, kind)
			r.check(named && whole, parent)
			if !named || !whole || !yield(name, value) {
				return
			}
			rest = afterValue
		}
	}
}

func (r *reader) text(value bsoncore.Value) string {
	s, ok := value.StringValueOK()
	r.check(ok, value)
	return s
}

func (r *reader) texts(doc bsoncore.Value, first, second, third string) (a, b, c string) {
	for name, value := range r.fields(doc) {
		switch string(name) {
		case first:
			a = r.text(value)
		case second:
			b = r.text(value)
		case third:
			c = r.text(value)
		}
	}
	return a, b, c
}

func (r *reader) number(value bsoncore.Value) int64 {
	n, ok := value.AsInt64OK()
	r.check(ok, value)
	return n
}

func (r *reader) time(value bsoncore.Value) time.Time {
	t, ok := value.TimeOK()
	r.check(ok, value)
	return t.UTC()
}
