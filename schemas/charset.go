package schemas

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
)

var (
	byteOrderMark  = []byte("\uFEFF")
	xmlDeclaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]+)["']`)
)

// toUTF8 decodes a body. As in RFC 7303, what the bytes show beats the charset
// parameter, which beats an XML declaration. Nothing is guessed: a body that
// declares no charset must be UTF-8.
func toUTF8(data []byte, f Format, charset string) ([]byte, *Error) {
	if charset == "" && f == XML {
		if m := xmlDeclaration.FindSubmatch(data); m != nil {
			charset = string(m[1])
		}
	}
	switch evident := evidentCharset(data); {
	case evident != "":
		charset = evident
	case strings.HasPrefix(strings.ToLower(charset), "utf-16"):
		// Real UTF-16 would have been recognised from its bytes, so this label is
		// wrong. .NET declares UTF-16 on text that it then sends as UTF-8.
		charset = ""
	case strings.HasSuffix(strings.ToLower(charset), "ascii"):
		// The index of web encodings treats ASCII as Windows-1252, which would
		// silently garble any UTF-8 in the body. So the label is ignored.
		charset = ""
	}

	if charset != "" && !strings.EqualFold(charset, "utf-8") {
		enc, err := htmlindex.Get(charset)
		if err != nil || enc == encoding.Replacement {
			return nil, errorf(UnknownCharset, "the charset %s is not known; send UTF-8", Quote(charset))
		}
		return transcode(data, enc, charset)
	}

	data = bytes.TrimPrefix(data, byteOrderMark)
	if !utf8.Valid(data) {
		at := firstInvalid(data)
		return nil, errorf(Malformed, "the byte 0x%02X is not valid UTF-8; send UTF-8, or declare the charset in Content-Type",
			data[at]).at(data, int64(at))
	}
	return data, nil
}

// evidentCharset reads a byte order mark, or the zero byte that UTF-16 puts
// beside a document's first character.
func evidentCharset(data []byte) string {
	switch {
	case len(data) < 2:
		return ""
	case bytes.HasPrefix(data, byteOrderMark):
		return "UTF-8"
	case data[0] == 0xFF && data[1] == 0xFE, data[1] == 0:
		return "UTF-16LE"
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0:
		return "UTF-16BE"
	}
	return ""
}

func transcode(data []byte, enc encoding.Encoding, name string) ([]byte, *Error) {
	text, err := enc.NewDecoder().Bytes(data)
	if err != nil {
		return nil, errorf(Malformed, "the body is not valid %s", name)
	}
	// Decoders put U+FFFD for bytes that they cannot read, and report nothing.
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		if back, err := enc.NewEncoder().Bytes(text); err != nil || !bytes.Equal(back, data) {
			return nil, errorf(Malformed, "the body is not valid %s", name).at(text, int64(at))
		}
	}
	return bytes.TrimPrefix(text, byteOrderMark), nil
}

func firstInvalid(data []byte) int {
	for at := 0; ; {
		r, size := utf8.DecodeRune(data[at:])
		if r == utf8.RuneError && size <= 1 {
			return at
		}
		at += size
	}
}
