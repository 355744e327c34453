package model_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/schemas"
)

// A target is a build of raflag on one kind of store.
type target struct {
	t       *testing.T
	binary  program.Binary
	onMongo bool
	// old means a release that has no events, and so no $state.
	old bool
}

// An installation is a target that is serving a new store.
type installation struct {
	target
	data, uri         string
	server            *program.Server
	stu3, gateway, r4 fhir.Client
}

func (tg target) install() *installation {
	in := &installation{target: tg, data: tg.t.TempDir()}
	if tg.onMongo {
		in.uri = mongotest.URI(tg.t)
	}
	token := tg.binary.Run(tg.t, "token", "--data", in.data, "--scope", site.AllScopes, "--ttl", "24h")
	in.server = tg.binary.Serve(tg.t, in.flags("--audit-log", in.data+"/access.log")...)
	root := fhir.Client{TB: tg.t, Base: in.server.URL}.WithToken(token)
	in.stu3, in.gateway, in.r4 = fhir.Under(root, "/STU3"), fhir.Under(root, site.GatewayBase).In(schemas.XML), fhir.InR4(root)
	return in
}

func (in *installation) flags(args ...string) []string {
	return append(args, "--data", in.data, "--mongo-uri="+in.uri)
}

// edition returns the client for one of STU3's doors. That of the contained edition
// uses the gateway's base path and XML, so that those are played too.
func (in *installation) edition(d door) fhir.Client {
	if d == contained {
		return in.gateway
	}
	return in.stu3
}

// A disagreement is a history after whose last step raflag and the model differ.
type disagreement struct {
	history history
	what    string
}

func (d *disagreement) String() string {
	var text strings.Builder
	for i, a := range d.history {
		fmt.Fprintf(&text, "%2d. %v\n", i+1, a)
	}
	return text.String() + d.what
}

// A game is one history in play.
type game struct {
	senders [2]sender
	model   *world
	played  history
	lost    *disagreement
}

func (in *installation) newGame() *game {
	g := &game{model: newWorld()}
	for i := range g.senders {
		g.senders[i] = sender{installation: in, patient: sample.NewPatient(), other: &g.senders[1-i]}
	}
	return g
}

// play gives each history its NHS numbers, and returns the first disagreement of each, or
// nil. The histories advance together, so that one export of the store serves for
// a step of them all.
func (tg target) play(histories []history) []*disagreement {
	in := tg.install()
	games, steps := make([]*game, len(histories)), 0
	for i, h := range histories {
		games[i], steps = in.newGame(), max(steps, len(h))
	}
	for turn := range steps {
		var playing []*game
		for i, g := range games {
			if g.lost == nil && turn < len(histories[i]) {
				g.take(histories[i][turn])
				playing = append(playing, g)
			}
		}
		readers := in.readers()
		for _, g := range playing {
			g.compare(readers)
		}
	}
	require.NoError(tg.t, in.server.Stop())
	tg.binary.Run(tg.t, in.flags("verify")...)

	found := make([]*disagreement, len(games))
	for i, g := range games {
		found[i] = g.lost
	}
	return found
}

func (g *game) disagree(format string, args ...any) {
	if g.lost == nil {
		g.lost = &disagreement{g.played, fmt.Sprintf(format, args...)}
	}
}

// take does an action to the model and to raflag, and compares how they took it.
func (g *game) take(next step) {
	want := g.model.apply(next)
	if want == impossible {
		return
	}
	s := &g.senders[next.number]
	g.played, s.sent = append(g.played, next), nil
	before := s.versions(s.patient) + s.versions(s.other.patient)
	got := next.send(s)
	written := s.versions(s.patient) + s.versions(s.other.patient) - before
	if written > 0 {
		s.written = append(s.written, s.sent...)
	}
	switch {
	case got.ok && want == refused:
		g.disagree("That must be refused, but: %s", got.text)
	case !got.ok && want != refused:
		g.disagree("That must be accepted, but: %s", got.text)
	case written > 0 && want != accepted:
		g.disagree("That must write nothing, but wrote %d versions: %s", written, got.text)
	}
}

func (g *game) compare(readers []reader) {
	for i, s := range g.senders {
		r := &g.model[i]
		if i > 0 && !slices.ContainsFunc(g.played, func(s step) bool { return s.number > 0 || s.action == move{} }) {
			break // nothing has touched the second number
		}
		for _, rd := range readers {
			if want, got := rd.shouldSee(r), rd.sees(s.patient); !slices.Equal(want, got) {
				g.disagree("Then under %c, %s must show\n\t%s\nbut shows\n\t%s", 'A'+i, rd.name, strings.Join(want, "\n\t"), strings.Join(got, "\n\t"))
			}
		}
		if s.old {
			continue
		}
		if want, got := r.standing(s.other.patient), s.standing(s.patient); want != got {
			g.disagree("Then %c must be %s, but is %s", 'A'+i, want, got)
		}
	}
}

// shorten drops steps from each history for as long as it still disagrees.
func (tg target) shorten(found []*disagreement) {
	for changed := true; changed; {
		var (
			candidates []history
			owners     []int
		)
		for owner, d := range found {
			for i := range d.history {
				candidates, owners = append(candidates, slices.Concat(d.history[:i], d.history[i+1:])), append(owners, owner)
			}
		}
		changed = false
		for i, d := range tg.play(candidates) {
			if d != nil && len(d.history) < len(found[owners[i]].history) {
				found[owners[i]], changed = d, true
			}
		}
	}
}
