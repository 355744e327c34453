package moves

import (
	"context"
	"slices"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

// A Mover makes moves and undoes them, or only rehearses doing so.
type Mover struct {
	writer records.Writer
	// rehearsed is nil unless this is a rehearsal. It has the records that rehearsed
	// moves have changed, and that later ones will need.
	rehearsed map[string]*rules.Draft
	needed    map[string]bool
}

// New returns a Mover that writes.
func New(w records.Writer) *Mover { return &Mover{writer: w} }

// Rehearse returns a Mover that stores nothing. Given all the moves that will be
// asked of it, it lets each see what the earlier ones would have done.
func Rehearse(w records.Writer, all []adjustments.Move) *Mover {
	m := &Mover{writer: w, rehearsed: map[string]*rules.Draft{}, needed: map[string]bool{}}
	for _, move := range all {
		for _, key := range keysOf(move) {
			_, seen := m.needed[key]
			m.needed[key] = seen
		}
	}
	return m
}

func keysOf(move adjustments.Move) []string {
	return []string{adjustments.RecordKey(move.From), adjustments.RecordKey(move.To)}
}

// Move moves a record. If the new number has itself been moved, the record goes to
// the end of that chain, which is the number returned.
func (m *Mover) Move(ctx context.Context, move adjustments.Move) (to nhs.Number, report adjustments.MoveReport, err error) {
	chains, _, err := m.survey(ctx, move)
	if err != nil {
		return "", report, err
	}
	if slices.Contains(chains.Chain(move.To), move.From) {
		return "", report, rules.Refuse(rules.NotAllowed,
			"%s has been moved to %s, so this move would make a cycle: undo that one instead", move.To, move.From)
	}
	// Report the move as already made, unless the rule below runs and says
	// otherwise. The rule does not run for a retried request.
	move.To, report.Already = chains.End(move.To), true
	if chains.End(move.From) == move.To {
		return move.To, report, nil
	}
	err = m.change(ctx, move, func(from, to *rules.Draft) (err error) {
		report, err = move.Apply(from, to)
		return err
	})
	return move.To, report, err
}

// Undo reverses a move, given the numbers as they were given to [Mover.Move]. It
// returns the number that the record had gone to.
func (m *Mover) Undo(ctx context.Context, move adjustments.Move) (to nhs.Number, report adjustments.UndoReport, err error) {
	chains, lastMovedTo, err := m.survey(ctx, move)
	if err != nil {
		return "", report, err
	}
	if slices.Contains(chains.Chain(move.To), lastMovedTo) {
		move.To = lastMovedTo
	}
	err = m.change(ctx, move, func(from, to *rules.Draft) (err error) {
		report, err = move.Undo(from, to)
		return err
	})
	return move.To, report, err
}

// survey reads where the two numbers lead, and where the old one was last moved to,
// even if that has been undone.
func (m *Mover) survey(ctx context.Context, move adjustments.Move) (chains Found, lastMovedTo nhs.Number, err error) {
	if move.From == move.To {
		return chains, "", rules.Refuse(rules.NotAllowed, "%s cannot be moved to itself", move.From)
	}
	if err := m.writer.Repository.CheckEvents(ctx); err != nil {
		return chains, "", err
	}
	chains, err = Follow(func(keys []string) ([]*rules.Item, error) {
		items, err := m.events(ctx, keys)
		if err != nil {
			return nil, err
		}
		events, err := adjustments.Events(items)
		for _, e := range events {
			if e.Kind == adjustments.MovedTo && patientOf(e.Item) == move.From {
				lastMovedTo = e.Other
			}
		}
		return items, err
	}, move.From, move.To)
	return chains, lastMovedTo, err
}

func (m *Mover) events(ctx context.Context, keys []string) (items []*rules.Item, err error) {
	var stored []string
	for _, key := range keys {
		if draft := m.rehearsed[key]; draft != nil {
			items = append(items, draft.All(adjustments.EventType, "")...)
		} else {
			stored = append(stored, key)
		}
	}
	versions, err := m.writer.Repository.MembersOf(ctx, stored, adjustments.EventType)
	return append(items, records.Items(versions)...), err
}

// change runs a rule on the records of a move's two numbers.
func (m *Mover) change(ctx context.Context, move adjustments.Move, rule func(from, to *rules.Draft) error) error {
	keys := keysOf(move)
	if m.rehearsed == nil {
		return m.writer.RunAcross(ctx, keys, func(drafts []*rules.Draft) error { return rule(drafts[0], drafts[1]) })
	}

	drafts := make([]*rules.Draft, len(keys))
	for i, key := range keys {
		drafts[i] = m.rehearsed[key]
		if drafts[i] == nil {
			current, err := m.writer.Repository.Members(ctx, key, "")
			if err != nil {
				return err
			}
			drafts[i] = m.draft(current)
		}
	}
	if err := rule(drafts[0], drafts[1]); err != nil {
		return err
	}
	for i, key := range keys {
		if m.needed[key] {
			m.rehearsed[key] = drafts[i]
		}
	}
	return nil
}

func (m *Mover) draft(current []repository.Version) *rules.Draft {
	draft := &rules.Draft{Actor: m.writer.Actor, Now: time.Now(), NewID: records.NewID}
	draft.Load(records.Items(current)...)
	return draft
}
