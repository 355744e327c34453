package notify

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// These URLs are only compared. None is called.
func TestAllowList(t *testing.T) {
	list, err := ParseAllowList([]string{"https://hooks.example.org/raflag/", "http://127.0.0.1:9000"})
	require.NoError(t, err)
	for _, endpoint := range []string{
		"https://hooks.example.org/raflag", "HTTPS://Hooks.Example.org:443/raflag/a/b?key=c", "https://hooks.example.org/%72aflag/a/",
		"http://127.0.0.1:9000", "http://127.0.0.1:9000/any",
	} {
		require.NoError(t, list.Check(endpoint), endpoint)
	}
	for _, endpoint := range []string{
		"", "hooks.example.org/raflag", "//hooks.example.org/raflag", "ftp://hooks.example.org/raflag", "https:hooks.example.org/raflag",
		"http://hooks.example.org/raflag", "http://hooks.example.org:443/raflag", "https://hooks.example.org:8443/raflag",
		"https://hooks.example.org.example.net/raflag", "https://hoo\u212as.example.org/raflag", "http://127.0.0.1:90001", "http://localhost:9000",
		"https://hooks.example.org@example.net/raflag", "https://user@hooks.example.org/raflag", "https://hooks.example.org/raflag#a",
		"https://hooks.example.org", "https://hooks.example.org/raflag2", "https://hooks.example.org/Raflag", "https://hooks.example.org//raflag",
		"https://hooks.example.org?/raflag", "https://hooks.example.org/raflag/../a", "https://hooks.example.org/raflag/%2E%2e/a",
		"https://hooks.example.org/raflag/..;/a", "https://hooks.example.org/raflag/a%2F..%2F..%2Fb", "https://hooks.example.org/raflag/%252e%252e/a",
		`https://hooks.example.org/raflag/a\..\..\b`,
	} {
		require.ErrorContains(t, list.Check(endpoint), "--notify-allow", endpoint)
	}
	require.ErrorContains(t, AllowList(nil).Check("http://127.0.0.1:9000"), "--notify-allow")

	for _, bad := range []string{"", "example.org", "https://*.example.org", "https://example.org/?a=b", "https://u:secret@example.org"} {
		_, err := ParseAllowList([]string{"https://example.org", bad})
		require.ErrorContains(t, err, "URL 2 must")
		require.NotContains(t, err.Error(), "secret")
	}
}
