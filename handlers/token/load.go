package token

import (
	"bytes"
	"context"
	"fmt"
	"time"
)

// load reads the keys at an address, or those that a discovery document there
// points to.
func (s *keySet) load(ctx context.Context, address string) (err error) {
	s.loading.Lock()
	defer s.loading.Unlock()
	defer func() {
		if err != nil {
			err = fmt.Errorf("read the JWKS %s: %w", redacted(address), err)
		}
	}()

	for mayFollow := s.issuer != ""; ; mayFollow = false {
		text, life, err := readSource(ctx, address)
		if err != nil {
			return err
		}
		document, err := parseKeyDocument(text)
		switch {
		case err != nil:
			return err
		case document.Keys != nil || document.JWKSURI == "":
			return s.adopt(document, text, address, life)
		case !mayFollow:
			return fmt.Errorf("it is a discovery document: name its jwks_uri, %q", document.JWKSURI)
		case document.Issuer != s.issuer:
			return fmt.Errorf("it is the discovery document of the issuer %q, not of %q", document.Issuer, s.issuer)
		case !mayLead(address, document.JWKSURI):
			return fmt.Errorf("its jwks_uri must be an HTTPS URL, not %q", document.JWKSURI)
		}
		address = document.JWKSURI
	}
}

func (s *keySet) adopt(document keyDocument, text []byte, address string, life lifetime) error {
	if !bytes.Equal(text, s.text) {
		list, err := document.list(s.ofClient)
		if err != nil {
			return err
		}
		s.text = text
		s.current.Store(list)
		s.log.Info("read keys", "from", redacted(address), "ids", list.ids(), "passed_over", list.passedOver)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.address = address
	s.staleAt = now.Add(life.fresh)
	s.uselessAt = now.Add(life.usable)
	return nil
}
