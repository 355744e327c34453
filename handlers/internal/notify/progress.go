package notify

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"raflag/repository"
)

// reloadEvery bounds how long a change goes unnoticed if its server died before
// announcing it.
const reloadEvery = 30 * time.Second

// refresh brings the subscribers into line with the register, if that changed.
func (d *delivery) refresh(ctx context.Context) error {
	d.storing.Lock()
	defer d.storing.Unlock()
	edition, err := d.Register.state.Get(ctx, editionKey)
	if err != nil || edition.Revision == d.edition && time.Since(d.loaded) < reloadEvery {
		return err
	}
	all, err := d.Register.current(ctx)
	if err != nil {
		return err
	}
	d.edition = edition.Revision
	d.loaded = time.Now()

	d.mu.Lock()
	defer d.mu.Unlock()
	former := d.subscribers
	d.subscribers = make(map[string]*subscriber, len(all))
	// A subscription that has only just ended is kept for a while. A server whose
	// clock is behind ours may still renew it, and delivery must then carry on
	// from the same place.
	lately := d.Now().Add(-repository.WatermarkLag)
	for _, stored := range all {
		if !stored.Live(lately) {
			continue
		}
		s := former[stored.ID]
		if s != nil && s.stored.Run == stored.Run {
			delete(former, stored.ID)
			s.update(stored)
		} else {
			s = d.start(stored)
		}
		d.subscribers[stored.ID] = s
		d.byPatient.set(s)
	}
	for _, s := range former {
		d.byPatient.remove(s)
		s.stop()
	}
	return nil
}

// save stores how far delivery has got. A subscriber with no position of its own
// resumes from the shared one. So those who are behind get theirs saved first, or a
// crash between the two writes would skip what they have yet to hear.
func (d *delivery) save(ctx context.Context) error {
	d.mu.Lock()
	at := d.at
	progress := make(map[*subscriber]Progress, len(d.subscribers))
	for _, s := range d.subscribers {
		progress[s] = s.progress()
	}
	d.mu.Unlock()
	if at == (repository.Mark{}) {
		return nil
	}

	for s, p := range progress {
		if err := d.saveProgress(ctx, s, p); errors.Is(err, repository.ErrConflict) {
			// The subscription may have changed since it was loaded. The next save
			// tries again.
			return nil
		} else if err != nil {
			return err
		}
	}
	return d.savePosition(ctx, at)
}

func (d *delivery) saveProgress(ctx context.Context, s *subscriber, p Progress) error {
	d.storing.Lock()
	defer d.storing.Unlock()
	if d.loaded.IsZero() {
		// The register must be read again before anything can be written over it.
		return repository.ErrConflict
	}
	next := *s.stored
	if next.Progress == p || d.subscribers[next.ID] != s {
		return nil
	}
	next.Progress = p
	if err := d.Register.put(ctx, &next); err != nil {
		d.loaded = time.Time{}
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.stored = &next
	return nil
}

func (d *delivery) savePosition(ctx context.Context, at repository.Mark) error {
	var saved repository.Mark
	// On a quiet feed only the watermark moves, which is seldom worth a write.
	if json.Unmarshal(d.saved.Value, &saved) == nil && saved.Place == at.Place && at.Since.Sub(saved.Since) < time.Minute {
		return nil
	}
	// Read it again, since a write that failed may have been made.
	stored, err := d.Register.state.Get(ctx, positionKey)
	if err != nil {
		return err
	}
	if stored.Value, err = json.Marshal(at); err != nil {
		return err
	}
	if stored, err = d.Register.state.Put(ctx, stored); err == nil {
		d.saved = stored
	}
	return err
}
