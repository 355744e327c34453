package model_test

import (
	"flag"
	"maps"
	"slices"
	"testing"

	"raflag/integration/internal/program"
	"raflag/integration/internal/site"
)

var (
	seed      = flag.Uint64("seed", 1, "chooses the histories")
	histories = flag.Int("histories", 12, "how many histories to play on each store")
	steps     = flag.Int("steps", 12, "how many steps a history has")
	shorten   = flag.Bool("shorten", true, "on a disagreement, look for a shorter history that shows it")
)

// batch is how many histories share a store.
const batch = 100

func TestMain(m *testing.M) { site.Main(m) }

// randomHistories returns n histories. If events is true, every second one has
// events.
func randomHistories(first, n int, events bool) (all []history) {
	for i := range n {
		all = append(all, randomHistory(*seed, first+i, *steps, events && i%2 == 1))
	}
	return all
}

func failures(found []*disagreement) []*disagreement {
	return slices.DeleteFunc(found, func(d *disagreement) bool { return d == nil })
}

func TestEveryReaderAgreesWithTheModel(t *testing.T) {
	for i, store := range []string{"embedded", "mongodb"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			tg := target{t: t, binary: program.Current(t), onMongo: store == "mongodb"}
			for all := range slices.Chunk(randomHistories(i**histories, *histories, true), batch) {
				found := failures(tg.play(all))
				slices.SortStableFunc(found, func(a, b *disagreement) int { return len(a.history) - len(b.history) })
				if *shorten && len(found) > 0 {
					tg.shorten(found[:min(3, len(found))])
				}
				for _, d := range found {
					t.Errorf("with -seed %d:\n%v", *seed, d)
				}
				if t.Failed() {
					return
				}
			}
		})
	}
}

var (
	givenFlag = patientFlag{given: true}
	twoNeeds  = []need{easyRead.noting("Ask first."), hearing}
)

// releasedMistakes are histories that the release 21e4f6b gets wrong.
var releasedMistakes = map[string]history{
	"an import undoes the dissent of a patient with no Consent": alone(
		fileImport{door: table, needs: twoNeeds}, removeRecord{standalone, patientDissent}, fileImport{door: table, needs: []need{memory}}),
	"so does a POST": alone(
		fileImport{door: fhirFile, needs: twoNeeds}, removeRecord{r4, patientDissent}, stu3Create{door: standalone, needs: []need{memory}}),
	"a Bundle that says consent was given is sent again after a dissent": alone(
		r4Bundle{flag: givenFlag, needs: twoNeeds}, removeRecord{r4, patientDissent}, r4Bundle{flag: givenFlag, needs: twoNeeds}),
	"a Bundle follows a Consent that was withdrawn with no reason": alone(
		stu3Create{door: standalone, consent: true}, removeRecord{contained, noReason}, r4Bundle{needs: twoNeeds}),
	"a Bundle follows a dissent in words": alone(
		r4Bundle{needs: twoNeeds}, removeRecord{r4, withdrew}, r4Bundle{needs: twoNeeds}),
	"a Bundle brings back one item that was removed for a dissent": alone(
		r4Bundle{needs: twoNeeds}, removeNeed{r4, hearing, patientDissent}, r4Bundle{needs: twoNeeds}),
	"consent declined is stored as an adjustment": alone(
		r4Bundle{needs: twoNeeds}, r4Create{consentDeclined}),
	"an import drops a second impairment with the code for other": alone(
		stu3Create{door: standalone, needs: []need{stammer}}, fileImport{door: table, needs: []need{epilepsy}}),
	"an import drops a second bespoke adjustment": alone(
		fileImport{door: table, needs: []need{hoist, femaleClinician}}),
	"a nightly sync writes the record again": alone(
		r4Bundle{needs: twoNeeds}, r4Bundle{needs: twoNeeds, sync: true}),
}

func TestTheReleasedMistakesAreMended(t *testing.T) {
	t.Parallel()
	for _, d := range failures(target{t: t, binary: program.Current(t)}.play(slices.Collect(maps.Values(releasedMistakes)))) {
		t.Error(d)
	}
}

// The model found these mistakes in the rules that came after that release.
func TestHistoriesThatOnceDisagreed(t *testing.T) {
	t.Parallel()
	giveConsent := stu3Create{door: standalone, consent: true}
	for _, d := range failures(target{t: t, binary: program.Current(t)}.play([]history{
		// Replacing R4's Consent is no removal, so the error restores the dissent.
		alone(decline{}, r4Bundle{flag: givenFlag, needs: twoNeeds}, giveConsent, removeRecord{r4, inError}),
		// An undo does not treat that replacement as a removal either.
		{{0, r4Bundle{needs: twoNeeds}}, {0, move{}}, {1, giveConsent}, {0, undo{}}},
	})) {
		t.Error(d)
	}
}

// A model that could not fail would prove nothing.
func TestTheModelCatchesTheReleasedRules(t *testing.T) {
	t.Parallel()
	names := slices.Sorted(maps.Keys(releasedMistakes))
	var all []history
	for _, name := range names {
		all = append(all, releasedMistakes[name])
	}
	found := target{t: t, binary: program.Release(t, "21e4f6b"), old: true}.play(append(all, randomHistories(0, 10, false)...))

	for i, name := range names {
		if found[i] == nil || len(found[i].history) != len(all[i]) {
			t.Errorf("%s: the model must object to the last step, and to no other. It found:\n%v", name, found[i])
		}
	}
	byChance := failures(found[len(names):])
	if len(byChance) == 0 {
		t.Fatal("no random history shows a mistake")
	}
	t.Logf("%d of 10 random histories show a mistake, such as:\n%v", len(byChance), byChance[0])
}
