package token

import (
	"errors"
	"net/http"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

// publishing registers a client whose key is at the publisher, and signs it in once.
func publishing(t *testing.T, p *publisher, key pair) *Verifier {
	t.Helper()
	p.publish(setOf(key.jwk()))
	v := open(t, Options{Clients: fileOf(t, register(entryAt("pas", p.url)))})
	require.Zero(t, p.fetches.Load())
	require.NoError(t, authenticate(t, v, key.assertion(object{"jku": p.url}, nil)))
	return v
}

func TestAClientWithdrawsAKey(t *testing.T) {
	old, fresh := newPair("old"), newPair("new")
	for cache, kept := range map[string]time.Duration{
		"": 10 * time.Minute, "max-age=86400": 10 * time.Minute, "public, Max-Age=60": time.Minute, "max-age=2": 2 * time.Second,
		"no-store": 0, "no-cache": 0, "max-age=0": 0,
	} {
		for _, replacement := range []string{setOf(fresh.jwk()), `{"keys":[]}`, setOf(with(old.jwk(), object{"use": "enc"}))} {
			inFakeTime(t, func(t *testing.T, p *publisher) {
				p.cache = cache
				v := publishing(t, p, old)
				p.publish(replacement)
				if kept > 0 {
					time.Sleep(kept - time.Second)
					require.NoError(t, authenticate(t, v, old.assertion(nil, nil)))
					time.Sleep(time.Second)
				}
				for range 2 {
					require.ErrorContains(t, authenticate(t, v, old.assertion(nil, nil)), unproven, cache)
				}
				require.EqualValues(t, 2, p.fetches.Load(), "a key that has gone prompts no more fetches than a stranger's")
			})
		}
	}
}

func TestAClientIsGivenNoKeysInTheRegister(t *testing.T) {
	key := newPair("k")
	path := fileOf(t, register(entry("pas", key)))
	v := open(t, Options{Clients: path})
	require.NoError(t, authenticate(t, v, key.assertion(nil, nil)))
	require.NoError(t, os.WriteFile(path, []byte(register(with(entry("pas", key), object{"jwks": object{"keys": []any{}}}))), 0o600))
	require.NoError(t, v.Reload())
	require.ErrorContains(t, authenticate(t, v, key.assertion(nil, nil)), unproven)
}

func TestHowLongKeysOutlastAFailingURL(t *testing.T) {
	key := newPair("k")
	for cache, kept := range map[string]time.Duration{
		"": time.Hour, "max-age=86400": time.Hour, "max-age=60": time.Minute, "max-age=60, stale-if-error=120": 3 * time.Minute, "no-store": 0,
	} {
		inFakeTime(t, func(t *testing.T, p *publisher) {
			p.cache = cache
			v := publishing(t, p, key)
			p.publish("down")
			require.NoError(t, v.Reload())
			if kept > 0 {
				time.Sleep(kept - time.Second)
				require.NoError(t, authenticate(t, v, key.assertion(nil, nil)), cache)
				time.Sleep(time.Second)
			}
			for range 3 {
				require.ErrorIs(t, authenticate(t, v, key.assertion(nil, nil)), ErrKeysUnavailable, cache)
			}
			require.EqualValues(t, 2, p.fetches.Load(), "a failing URL is given its rest")

			p.publish(setOf(key.jwk()))
			time.Sleep(fetchPause)
			require.NoError(t, authenticate(t, v, key.assertion(nil, nil)))
		})
	}
}

func TestTimeInACacheCounts(t *testing.T) {
	header := http.Header{"Cache-Control": {"max-age=60"}, "Age": {"45"}}
	require.Equal(t, lifetime{fresh: 15 * time.Second, usable: 15 * time.Second}, lifetimeOf(header))
}

func TestASignInThatCannotWaitIsNotRefusedAsForged(t *testing.T) {
	inFakeTime(t, func(t *testing.T, p *publisher) {
		key := newPair("k")
		p.publish(setOf(key.jwk()))
		p.delay = 3 * time.Second
		v := open(t, Options{Clients: fileOf(t, register(entryAt("pas", p.url)))})
		assertion := key.assertion(nil, nil)
		var admitted, turnedAway atomic.Int32
		for range maxWaiters + 2 {
			go func() {
				switch err := authenticate(t, v, assertion); {
				case err == nil:
					admitted.Add(1)
				case errors.Is(err, ErrKeysUnavailable):
					turnedAway.Add(1)
				}
			}()
		}
		time.Sleep(4 * time.Second)
		synctest.Wait()
		require.Equal(t, []int32{maxWaiters, 2}, []int32{admitted.Load(), turnedAway.Load()})
	})
}

func TestAnIssuersFailedRefreshIsSoonTriedAgain(t *testing.T) {
	inFakeTime(t, func(t *testing.T, p *publisher) {
		old := newPair("old")
		p.publish(setOf(old.jwk()))
		v := open(t, Options{JWKS: p.url})
		bearer := old.token()
		p.publish("down")
		time.Sleep(maxKeyAge + time.Second)
		require.NoError(t, check(v, bearer))
		p.publish(setOf(newPair("new").jwk()))
		time.Sleep(20 * time.Second)
		require.ErrorContains(t, check(v, bearer), untrusted)
	})
}
