package schemas

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryByteIsEscapedAlikeAtEveryPlace(t *testing.T) {
	for _, filler := range []byte{'a', ' ', '#', ']', 0x80, 0xFF} {
		for c := range 256 {
			for at := range 17 {
				text := bytes.Repeat([]byte{filler}, 17)
				text[at] = byte(c)
				want := `"` + string(appendEscaped(nil, text, &jsonEscapes)) + `"`
				require.Equal(t, want, string(AppendJSONString(nil, text)))
			}
		}
	}
}
