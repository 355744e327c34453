package schemas

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

// Stored hashes cover the escapes, so the fast way must agree with the table.
func TestEveryByteIsEscapedAlikeInEveryPlace(t *testing.T) {
	for _, filler := range []byte{'a', ' ', '#', 0x7F, 0x80, 0xFF} {
		for c := range 256 {
			for at := range 19 {
				text := bytes.Repeat([]byte{filler}, 19)
				text[at] = byte(c)
				want := append(appendEscaped([]byte{'"'}, text, &jsonEscapes), '"')
				require.Equal(t, want, AppendJSONString(nil, text))
				require.Equal(t, want, AppendJSONString(nil, string(text)))
			}
		}
	}
}
