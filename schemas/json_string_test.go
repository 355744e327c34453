package schemas

import (
	"bytes"
	"slices"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/stretchr/testify/require"
)

// Stored hashes cover the escapes, which are those of RFC 8785.
func TestEveryByteIsEscapedAsTheRFCSays(t *testing.T) {
	for c := range 256 {
		escaped := []byte{byte(c)}
		if c < 0x80 {
			quoted, err := jsontext.AppendQuote(nil, escaped)
			require.NoError(t, err)
			escaped = quoted[1 : len(quoted)-1]
		}
		for _, filler := range []byte{'a', 0x80} {
			for at := range 3 {
				before, after := bytes.Repeat([]byte{filler}, at), bytes.Repeat([]byte{filler}, 2-at)
				text, want := slices.Concat(before, []byte{byte(c)}, after), slices.Concat([]byte(`"`), before, escaped, after, []byte(`"`))
				require.Equal(t, want, AppendJSONString(nil, text))
				require.Equal(t, want, AppendJSONString(nil, string(text)))
			}
		}
	}
}
