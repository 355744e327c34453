package stafftest

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
)

func (p *Provider) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", p.describe)
	mux.HandleFunc("GET /keys", p.keys)
	mux.HandleFunc("GET /authorize", p.authorize)
	mux.HandleFunc("POST /token", p.token)
	mux.HandleFunc("GET /userinfo", p.userInfo)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.down {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the test sees what did not arrive
}

func (p *Provider) describe(w http.ResponseWriter, _ *http.Request) {
	answer(w, http.StatusOK, Object{
		"issuer": p.URL, "authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token",
		"userinfo_endpoint": p.URL + "/userinfo", "jwks_uri": p.URL + "/keys", "id_token_signing_alg_values_supported": []string{"ES256"},
	})
}

func (p *Provider) keys(w http.ResponseWriter, _ *http.Request) {
	key, err := jwkset.NewJWKFromKey(p.key.Public(), jwkset.JWKOptions{})
	if err != nil {
		p.tb.Errorf("publish the key: %v", err)
	}
	answer(w, http.StatusOK, jwkset.JWKSMarshal{Keys: []jwkset.JWKMarshal{key.Marshal()}})
}

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	request := r.URL.Query()
	reply := url.Values{"state": {request.Get("state")}}
	if p.person.claims == nil {
		reply.Set("error", "access_denied")
	} else {
		code := rand.Text()
		p.logins[code] = login{p.person.claims, p.person.userInfo, request}
		reply.Set("code", code)
	}
	http.Redirect(w, r, request.Get("redirect_uri")+"?"+reply.Encode(), http.StatusFound) //nolint:gosec // a test names it
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, 1<<20)
	code := r.PostFormValue("code")
	l, known := p.logins[code]
	delete(p.logins, code)
	proved := l.request.Get("code_challenge_method") == "S256" &&
		l.request.Get("code_challenge") == oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier"))
	switch {
	case !p.isClient(r):
		answer(w, http.StatusUnauthorized, Object{"error": "invalid_client"})
	case !known || !proved || r.PostFormValue("redirect_uri") != l.request.Get("redirect_uri"):
		answer(w, http.StatusBadRequest, Object{"error": "invalid_grant"})
	default:
		access := rand.Text()
		p.logins["Bearer "+access] = l
		answer(w, http.StatusOK, Object{"access_token": access, "token_type": "Bearer", "id_token": p.sign(Object{"nonce": l.request.Get("nonce")}, l.claims)})
	}
}

func (p *Provider) isClient(r *http.Request) bool {
	id, secret, hasSecret := r.BasicAuth()
	if p.ClientKeys == nil {
		return id == ClientID && secret == Secret
	}
	var set jwkset.JWKSMarshal
	if hasSecret || !strings.HasSuffix(r.PostFormValue("client_assertion_type"), ":jwt-bearer") || json.Unmarshal(p.ClientKeys(), &set) != nil || len(set.Keys) != 1 {
		return false
	}
	published := set.Keys[0]
	assertion, err := jwt.Parse(r.PostFormValue("client_assertion"), func(*jwt.Token) (any, error) {
		key, err := jwkset.NewJWKFromMarshal(published, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{})
		return key.Key(), err
	}, jwt.WithValidMethods([]string{published.ALG.String()}), jwt.WithIssuer(ClientID), jwt.WithSubject(ClientID),
		jwt.WithAudience(p.URL+"/token"), jwt.WithExpirationRequired(), jwt.WithTimeFunc(p.Now))
	return err == nil && assertion.Header["kid"] == published.KID
}

func (p *Provider) userInfo(w http.ResponseWriter, r *http.Request) {
	l, known := p.logins[r.Header.Get("Authorization")]
	if !known {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	answer(w, http.StatusOK, l.userInfo)
}
