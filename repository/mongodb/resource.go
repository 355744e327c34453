package mongodb

import (
	"bytes"
	"fmt"
	"strconv"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"raflag/schemas"
)

// A resource is stored as a real sub-document, and comes back as the very JSON
// bytes that were hashed. Date-times stay strings, to keep their precision and
// zone. A number is an int32 or a Decimal128 where that keeps its spelling, and
// otherwise {_number: "<text>"}; no FHIR element has that name.
const exactNumber = "_number"

var tokenizers = sync.Pool{New: func() any { return new(jsontext.Decoder) }}

func appendResource(dst []byte, name string, json []byte) ([]byte, error) {
	tokens := tokenizers.Get().(*jsontext.Decoder)
	defer tokenizers.Put(tokens)
	tokens.Reset(bytes.NewBuffer(json), jsontext.AllowDuplicateNames(true))
	return appendBSON(dst, []byte(name), tokens)
}

// appendBSON turns the next JSON value into a BSON element.
func appendBSON(dst, name []byte, tokens *jsontext.Decoder) ([]byte, error) {
	header := func(t bsoncore.Type) []byte { return append(append(append(dst, byte(t)), name...), 0) }
	kind := tokens.PeekKind()
	switch kind {
	case jsontext.KindBeginObject:
		return appendMembers(header(bsoncore.TypeEmbeddedDocument), jsontext.KindEndObject, tokens)
	case jsontext.KindBeginArray:
		return appendMembers(header(bsoncore.TypeArray), jsontext.KindEndArray, tokens)
	default:
	}

	raw, err := tokens.ReadValue()
	if err != nil {
		return nil, err
	}
	switch kind {
	case jsontext.KindString:
		at, dst := bsoncore.ReserveLength(header(bsoncore.TypeString))
		if bytes.IndexByte(raw, '\\') < 0 {
			dst = append(dst, raw[1:len(raw)-1]...)
		} else if dst, err = jsontext.AppendUnquote(dst, raw); err != nil {
			return nil, err
		}
		return bsoncore.UpdateLength(append(dst, 0), at, int32(len(dst[at:])-3)), nil //nolint:gosec // a resource is 4 MiB at most
	case jsontext.KindNumber:
		return appendNumber(dst, string(name), string(raw)), nil
	case jsontext.KindNull:
		return header(bsoncore.TypeNull), nil
	default:
		return bsoncore.AppendBoolean(header(bsoncore.TypeBoolean), kind == jsontext.KindTrue), nil
	}
}

func appendMembers(dst []byte, end jsontext.Kind, tokens *jsontext.Decoder) ([]byte, error) {
	if _, err := tokens.ReadToken(); err != nil {
		return nil, err
	}
	start, dst := bsoncore.AppendDocumentStart(dst)
	var index [20]byte
	for i := int64(0); tokens.PeekKind() != end; i++ {
		name := strconv.AppendInt(index[:0], i, 10)
		if end == jsontext.KindEndObject {
			quoted, err := tokens.ReadValue()
			if err != nil {
				return nil, err
			}
			name = append(index[:0], quoted[1:len(quoted)-1]...) // element names need no escapes
		}
		var err error
		if dst, err = appendBSON(dst, name, tokens); err != nil {
			return nil, err
		}
	}
	if _, err := tokens.ReadToken(); err != nil {
		return nil, err
	}
	return bsoncore.AppendDocumentEnd(dst, start)
}

func appendNumber(dst []byte, name, text string) []byte {
	if n, err := strconv.ParseInt(text, 10, 32); err == nil && strconv.FormatInt(n, 10) == text {
		return bsoncore.AppendInt32Element(dst, name, int32(n))
	}
	if d, err := bson.ParseDecimal128(text); err == nil && d.String() == text {
		high, low := d.GetBytes()
		return bsoncore.AppendDecimal128Element(dst, name, high, low)
	}
	return bsoncore.BuildDocumentElement(dst, name, bsoncore.AppendStringElement(nil, exactNumber, text))
}

// appendJSON is the reverse of appendBSON.
func (r *reader) appendJSON(dst []byte, value bsoncore.Value) []byte {
	switch value.Type {
	case bsoncore.TypeString:
		if len(value.Data) > 4 { // a length, the text, a zero
			return schemas.AppendJSONString(dst, value.Data[4:len(value.Data)-1])
		}
	case bsoncore.TypeEmbeddedDocument:
		start := len(dst)
		dst = append(dst, '{')
		for name, member := range r.fields(value) {
			if string(name) == exactNumber {
				return append(dst[:start], r.text(member)...)
			}
			dst = append(r.appendJSON(append(schemas.AppendJSONString(dst, name), ':'), member), ',')
		}
		return append(bytes.TrimSuffix(dst, []byte(",")), '}')
	case bsoncore.TypeArray:
		dst = append(dst, '[')
		for _, item := range r.fields(value) {
			dst = append(r.appendJSON(dst, item), ',')
		}
		return append(bytes.TrimSuffix(dst, []byte(",")), ']')
	case bsoncore.TypeBoolean:
		return strconv.AppendBool(dst, value.Boolean())
	case bsoncore.TypeNull:
		return append(dst, "null"...)
	case bsoncore.TypeInt32:
		return fmt.Append(dst, value.Int32())
	case bsoncore.TypeDecimal128:
		return append(dst, bson.NewDecimal128(value.Decimal128()).String()...)
	default:
	}
	r.check(false, value)
	return dst
}
