package serving_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/tokens"
)

// hangUp sends SIGHUP, and waits until the server says how the reload went.
func hangUp(t *testing.T, s *program.Server) string {
	t.Helper()
	before := len(s.Output())
	require.NoError(t, s.HangUp())
	require.Eventually(t, func() bool { return strings.Contains(s.Output()[before:], "reloaded") }, time.Minute, time.Millisecond)
	return s.Output()[before:]
}

func TestRotatingTheAccessLogLosesNoLine(t *testing.T) {
	b, data := program.Current(t), t.TempDir()
	file := filepath.Join(data, "access.log")
	s := b.Serve(t, "--data", data, "--audit-log", file)
	c := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(b.Run(t, "token", "--data", data))

	const rotations, readers, reads = 5, 4, 20
	for i := range rotations {
		var group errgroup.Group
		for range readers {
			group.Go(func() (err error) {
				for n := 0; n < reads && err == nil; n++ {
					_, err = c.Try(http.MethodGet, sample.AnyFlags, nil)
				}
				return err
			})
		}
		require.NoError(t, os.Rename(file, fmt.Sprint(file, i)))
		hangUp(t, s)
		require.NoError(t, group.Wait())
	}
	c.Get("/Consent?patient=9990000018").Is(200)

	files, err := filepath.Glob(file + "*")
	require.NoError(t, err)
	lines := 0
	for _, name := range files {
		text, err := os.ReadFile(name)
		require.NoError(t, err)
		lines += strings.Count(string(text), "}\n")
		require.Equal(t, name == file, strings.Contains(string(text), "/Consent"), name)
	}
	require.Equal(t, rotations*readers*reads+1, lines)
	info, err := os.Stat(file)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
}

func TestSIGHUPReloadsCertificates(t *testing.T) {
	b, data := program.Current(t), t.TempDir()
	oldOwn, ownFile := newCertificate(t)
	oldClient, clientFile := newCertificate(t)
	s := b.Serve(t, "--data", data, "--tls-cert", ownFile, "--tls-key", ownFile, "--client-ca", clientFile)
	bearer, sessions := tokens.Unsigned(t, tokens.SpineClaims(s.URL+"/STU3")), tls.NewLRUClientSessionCache(1)
	admitted := func(own, client tls.Certificate) bool {
		config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{client}, ClientSessionCache: sessions}
		config.RootCAs.AddCert(own.Leaf)
		c := fhir.Client{TB: t, Base: s.URL + "/STU3", HTTP: &http.Client{Transport: &http.Transport{TLSClientConfig: config}}}
		reply, err := c.WithToken(bearer).Try(http.MethodGet, sample.AnyFlags, nil)
		return err == nil && reply.Status == http.StatusOK
	}
	require.True(t, admitted(oldOwn, oldClient))

	// A spoilt file leaves its old content in use, and the others still load.
	newClient, newClientFile := newCertificate(t)
	require.NoError(t, os.Rename(newClientFile, clientFile))
	require.NoError(t, os.WriteFile(ownFile, []byte("half written"), 0o600))
	require.Regexp(t, "level=ERROR.*--tls-cert", hangUp(t, s))
	require.False(t, admitted(oldOwn, oldClient), "not even by resuming its session")
	require.True(t, admitted(oldOwn, newClient))

	newOwn, newOwnFile := newCertificate(t)
	require.NoError(t, os.Rename(newOwnFile, ownFile))
	require.NotContains(t, hangUp(t, s), "level=ERROR")
	require.True(t, admitted(newOwn, newClient))

	conn, err := tls.Dial("tcp", strings.TrimPrefix(s.URL, "https://"), &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"h2"}})
	require.NoError(t, err)
	require.Equal(t, "h2", conn.ConnectionState().NegotiatedProtocol)
	require.NoError(t, conn.Close())
}

// The image runs `raflag ready` with no flags, beside a server that may have any.
func TestHealthCheck(t *testing.T) {
	b := program.Current(t)
	_, file := newCertificate(t)
	for _, flags := range [][]string{nil, {"--tls-cert", file, "--tls-key", file, "--client-ca", file}} {
		s := b.Serve(t, append(flags, "--data", t.TempDir())...)
		check := func() error {
			command := b.Command("ready")
			command.Env = append(command.Env, "RAFLAG_LISTEN=0.0.0.0"+s.URL[strings.LastIndexByte(s.URL, ':'):])
			return command.Run()
		}
		require.NoError(t, check())
		require.NotContains(t, s.Output(), "level=WARN")
		if flags != nil {
			_, stderr, err := b.Try("ready", "--url", s.URL)
			require.Error(t, err)
			require.Contains(t, stderr, "certificate")
		}
		require.NoError(t, s.Stop())
		require.Error(t, check())
	}
}
