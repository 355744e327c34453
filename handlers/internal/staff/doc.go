// Package staff signs people in to the page at /ui, with their organisation's
// OpenID Connect provider.
//
//  1. GET /ui/signin sends the browser to the provider, by the code flow with PKCE.
//  2. GET /ui/callback takes the provider's answer. [Settings] say which of its claims
//     name the person, and which give a level. The sign-in is stored in the state,
//     where any server finds it by the browser's cookie.
//  3. POST /ui/token trades that cookie for a bearer token with the level's scopes.
//     The APIs take only such tokens, and never see a cookie.
//  4. The sign-in ends at POST /ui/signout, at the provider's POST to
//     /ui/backchannel-logout, when it has been idle, or when it is old.
package staff
