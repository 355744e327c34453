package notify

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// An AllowList holds the URLs under which endpoints may be called.
type AllowList []address

// An address is the parts of a URL that say what it reaches.
type address struct {
	scheme, host, port string
	segments           []string
}

// ParseAllowList reads URLs such as https://example.org/hooks.
func ParseAllowList(urls []string) (AllowList, error) {
	list := make(AllowList, len(urls))
	for i, text := range urls {
		var err error
		if list[i], err = parseAddress(text); err == nil && strings.ContainsAny(text, "?*") {
			err = errors.New("must have no query or wildcard: it admits all that lies under its path")
		}
		if err != nil {
			return nil, fmt.Errorf("URL %d %w", i+1, err) // quoting it could log a password
		}
	}
	return list, nil
}

// Check says what is wrong with an endpoint, in words that follow its name.
func (l AllowList) Check(endpoint string) error {
	a, err := parseAddress(endpoint)
	if err == nil && !slices.ContainsFunc(l, a.under) {
		return errors.New("is not under a URL that the server's operator has given in --notify-allow")
	}
	return err
}

func (a address) under(base address) bool {
	n := len(base.segments)
	return a.scheme == base.scheme && a.host == base.host && a.port == base.port &&
		len(a.segments) >= n && slices.Equal(a.segments[:n], base.segments)
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func parseAddress(text string) (address, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "":
		return address{}, errors.New("must be like https://example.org/hooks, with a scheme and host that --notify-allow can name")
	case u.User != nil || strings.Contains(text, "#"):
		return address{}, errors.New("must have no user, password or fragment, which --notify-allow never admits")
	}
	a := address{scheme: u.Scheme, host: lowerASCII(u.Hostname()), port: cmp.Or(u.Port(), defaultPorts[u.Scheme])}
	for escaped := range strings.SplitSeq(strings.TrimSuffix(u.EscapedPath(), "/"), "/") {
		segment, _ := url.PathUnescape(escaped) // Parse has checked it
		// Web servers interpret these segments differently, and some would resolve
		// them to a path outside the allowed one.
		if strings.HasPrefix(segment, "..") || segment == "." || strings.ContainsAny(segment, `/\%;`) || strings.ContainsFunc(segment, isControl) {
			return address{}, errors.New(`must have a plain path, with no dot segment, backslash, semicolon or escaped "/" or "%", which --notify-allow never admits`)
		}
		a.segments = append(a.segments, segment)
	}
	return a, nil
}

// lowerASCII lowers only A to Z. strings.ToLower would turn some other letters,
// such as the Kelvin sign, into ASCII, and so make two different hosts look
// equal.
func lowerASCII(s string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, s)
}

func isControl(r rune) bool { return r < ' ' || r == 0x7f }
