package server

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
)

// Reload reads the certificates and key files again, and reopens the access
// log. What fails to load stays as it was, and does not hold back the rest.
func (s *Server) Reload() (err error) {
	for _, reload := range s.reloads {
		err = errors.Join(err, reload())
	}
	return err
}

// load runs a step now, and again at each reload.
func (s *Server) load(step func() error) error {
	s.reloads = append(s.reloads, step)
	return step()
}

// openTLS returns a configuration that follows reloads, or nil for plain HTTP.
func (s *Server) openTLS(c Config) (*tls.Config, error) {
	if c.TLSCert == "" {
		return nil, nil
	}
	var (
		certificate atomic.Pointer[tls.Certificate]
		authorities atomic.Pointer[x509.CertPool]
	)
	err := s.load(func() error {
		pair, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
		if err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		certificate.Store(&pair)
		return nil
	})
	if err == nil && c.ClientCA != "" {
		err = s.load(func() error {
			pool, err := readAuthorities(c.ClientCA)
			if err != nil {
				return fmt.Errorf("--client-ca: %w", err)
			}
			authorities.Store(pool)
			return nil
		})
	}
	current := func(*tls.ClientHelloInfo) (*tls.Config, error) {
		config := &tls.Config{
			Certificates: []tls.Certificate{*certificate.Load()}, ClientCAs: authorities.Load(),
			MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
		}
		if config.ClientCAs != nil {
			// Not demanded: signed tokens and health checks need no certificate.
			config.ClientAuth = tls.VerifyClientCertIfGiven
		}
		return config, nil
	}
	return &tls.Config{GetConfigForClient: current, MinVersion: tls.VersionTLS12}, err
}

func readAuthorities(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

// An accessLog is a file that can be reopened between two lines, so that a
// rotation loses none.
type accessLog struct {
	path string

	mu     sync.Mutex
	file   *os.File
	closed bool
}

func (l *accessLog) open() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil
	}
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("--audit-log: %w", err)
	}
	previous := l.file
	l.file = file
	if previous == nil {
		return nil
	}
	return previous.Close()
}

func (l *accessLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.file.Write(line)
}

func (l *accessLog) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	return l.file.Close()
}
