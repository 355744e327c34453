package diary

import (
	"cmp"
	"maps"
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// stepsPerCommit keeps a large Schedule's transactions short.
const stepsPerCommit = 200

// A Loading is a Bundle that has been checked and is ready to write.
type Loading struct {
	// Stages must be written in order, so that a resource exists before anything
	// that refers to it. Stages[i][j] holds the plans for one record in stage i,
	// which also run in order. Different records in a stage may be written
	// concurrently.
	Stages [][][]rules.Plan
	// Resources counts the Bundle's resources.
	Resources int
	// Kept lists the resources for which what is stored was kept, because loading
	// them as sent would undo a booking or a cancellation.
	Kept []schemas.Ref
}

// A step loads one resource. Its run function calls keep for each resource that
// it could not load as sent; see [Loading.Kept].
type step struct {
	needs []schemas.Ref
	run   func(d *rules.Draft, keep func(schemas.Ref)) error
}

// Load checks a whole Bundle against what is stored, and plans its writing.
func Load(source rules.Source, root *schemas.Element) (*Loading, error) {
	b, err := readBundle(source, root)
	if err != nil {
		return nil, err
	}
	steps, err := b.steps()
	if err != nil {
		return nil, err
	}

	loading := &Loading{Resources: len(b.resources), Stages: make([][][]rules.Plan, 2)}
	kept := map[schemas.Ref]bool{}
	keep := func(ref schemas.Ref) {
		if !kept[ref] {
			kept[ref] = true
			loading.Kept = append(loading.Kept, ref)
		}
	}
	for _, record := range slices.Sorted(maps.Keys(steps)) {
		if err := b.dryRun(steps[record], keep); err != nil {
			return nil, err
		}
		stage := 0
		if slices.ContainsFunc(steps[record], step.needsSchedule) {
			stage = 1
		}
		var run []rules.Plan
		for chunk := range slices.Chunk(steps[record], stepsPerCommit) {
			run = append(run, planSteps(record, chunk))
		}
		loading.Stages[stage] = append(loading.Stages[stage], run)
	}
	return loading, nil
}

func (s step) needsSchedule() bool {
	return slices.ContainsFunc(s.needs, func(ref schemas.Ref) bool { return ref.Type == "Schedule" || ref.Type == "Slot" })
}

// dryRun tries one record's steps on what was just read, so that any refusal comes
// before the first write.
func (b *bundle) dryRun(steps []step, keep func(schemas.Ref)) error {
	// Only the steps of Appointments affect one another, through their Slots. Any
	// other step gets a draft that is dropped at once, since the parsed copies of a
	// whole diary would take several hundred MB.
	var ofAppointments rules.Draft
	for _, s := range steps {
		d := &ofAppointments
		if len(s.needs) == 1 {
			d = new(rules.Draft)
		}
		for _, ref := range s.needs {
			if stored := b.stored[ref]; stored != nil {
				d.Load(new(*stored))
			}
		}
		if err := s.run(d, keep); err != nil {
			return err
		}
	}
	return nil
}

func planSteps(record string, steps []step) rules.Plan {
	plan := rules.Plan{Record: record, Rule: func(d *rules.Draft) (*rules.Item, error) {
		for _, s := range steps {
			if err := s.run(d, func(schemas.Ref) {}); err != nil {
				return nil, err
			}
		}
		return nil, nil
	}}
	for _, s := range steps {
		plan.Only = append(plan.Only, s.needs...)
	}
	return plan
}

// rank orders the steps. Appointments that give up Slots go before those that
// take them.
func rank(resource *schemas.Element) int {
	switch {
	case resource.Type() == "Slot":
		return 1
	case resource.Type() != "Appointment":
		return 0
	case ended(resource.Text("status")):
		return 2
	}
	return 3
}

// steps returns each record's steps, in order.
func (b *bundle) steps() (map[string][]step, error) {
	// An Appointment's Slots are loaded in the same step as the Appointment, so
	// that nobody sees them free in between.
	inAppointment := map[schemas.Ref]bool{}
	for _, resource := range b.resources {
		stored := b.stored[resource.Ref()]
		for _, slot := range Targets(resource, "slot") {
			inAppointment[slot] = true
			b.freed[slot] = b.freed[slot] || stored != nil && ended(stored.Status) && !ended(resource.Text("status"))
		}
	}
	slices.SortStableFunc(b.resources, func(x, y *schemas.Element) int { return cmp.Compare(rank(x), rank(y)) })

	steps := map[string][]step{}
	participants := maps.Clone(b.stored)
	for _, resource := range b.resources {
		record, err := b.recordOf(resource)
		if err != nil {
			return nil, err
		}
		var s step
		switch ref := resource.Ref(); {
		case inAppointment[ref]:
			continue
		case ref.Type == "Slot":
			s = step{[]schemas.Ref{ref}, func(d *rules.Draft, keep func(schemas.Ref)) error { return b.loadSlot(d, ref, "", keep) }}
		case ref.Type == "Appointment":
			s, err = b.appointmentStep(resource, participants)
		default:
			s, err = b.plainStep(resource, participants)
		}
		if err != nil {
			return nil, err
		}
		steps[record] = append(steps[record], s)
	}
	return steps, nil
}
