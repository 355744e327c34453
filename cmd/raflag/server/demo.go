package server

import (
	"context"
	"errors"
	"fmt"
	"time"

	"raflag/handlers"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/diary"
	"raflag/rules/gpconnect"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// DemoPatients are the NHS numbers of the patients that --demo adds.
var DemoPatients = []nhs.Number{"9990000018", "9990000026", "9990000034"}

// SamplePatient has the one record that a sandbox starts with, so that its link
// to the staff page has something to show. No test is likely to choose the number.
const SamplePatient nhs.Number = "9994827316"

const demoPractice = synthetic.Practice("demo")

func demoWriter(r *repository.Repository) handlers.Writer {
	return handlers.Writer{Repository: r, Actor: rules.Actor{User: "demo", Organisation: "X99999", System: "999000000000"}, JobRole: "R0260"}
}

func addDemo(ctx context.Context, r *repository.Repository, now time.Time) error {
	w := demoWriter(r)
	if err := takeSteps(ctx, w, demoRecords()); err != nil {
		return err
	}
	loading, err := diary.Load(handlers.NewSource(ctx, r), demoDiary(now))
	if err != nil {
		return err
	}
	return w.Load(ctx, loading)
}

func addSample(ctx context.Context, r *repository.Repository) error {
	return takeSteps(ctx, demoWriter(r), fullRecord(SamplePatient))
}

// A step creates a resource.
type step struct {
	resource *schemas.Element
	removal  string // why it is then removed, if it is
}

// fullRecord has something for each part of the staff page's history.
func fullRecord(patient nhs.Number) []step {
	return []step{
		{resource: synthetic.Consent(patient)},
		{resource: synthetic.Condition(patient, synthetic.Hearing, "Profoundly deaf since birth.")},
		{resource: synthetic.Flag(patient, synthetic.EasyRead, ""), removal: "Reads standard letters without difficulty."},
		{resource: synthetic.Flag(patient, synthetic.Interpreter, "Book the interpreter before offering a date.")},
		{resource: synthetic.Flag(patient, synthetic.TextMessage, "Does not take phone calls.")},
	}
}

func demoRecords() []step {
	second, third := DemoPatients[1], DemoPatients[2]
	return append(fullRecord(DemoPatients[0]),
		step{resource: synthetic.Consent(second)},
		step{resource: synthetic.Condition(second, synthetic.Learning, "")},
		step{resource: synthetic.Flag(second, synthetic.EasyRead, "Send a copy to the support worker.")},
		step{resource: synthetic.Consent(third)},
		step{resource: synthetic.Condition(third, synthetic.Memory, "")})
}

func takeSteps(ctx context.Context, w handlers.Writer, steps []step) error {
	// Each write has a fixed request id, so every later start is a mere retry.
	commit := func(id string, plan rules.Plan, err error) (*rules.Item, error) {
		if err != nil {
			return nil, err
		}
		w.Request = repository.Request{ID: id, Digest: id}
		time.Sleep(time.Millisecond) // so that each step has a time of its own to look back at
		return w.Commit(ctx, plan)
	}
	for i, step := range steps {
		plan, err := adjustments.Create(step.resource.Type(), step.resource)
		created, err := commit(fmt.Sprint("demo-", i), plan, err)
		if err == nil && step.removal != "" {
			match := rules.IfMatch{Sent: true, Versions: []string{"1"}}
			plan, err = adjustments.Update(created.Ref, match, synthetic.Removal(step.resource, step.removal))
			_, err = commit(fmt.Sprint("demo-removal-", i), plan, err)
		}
		// A refusal means that someone has changed this patient's record since.
		// That is no reason to stop the server from starting.
		if _, refused := errors.AsType[*rules.Refusal](err); err != nil && !refused {
			return err
		}
	}
	return nil
}

// demoDiary has a morning clinic on each of the next 14 days.
func demoDiary(now time.Time) *schemas.Element {
	resources := demoPractice.Resources()
	for i, number := range DemoPatients {
		resources = append(resources, synthetic.Patient(fmt.Sprint("demo-", i+1), number))
	}
	year, month, today := now.In(gpconnect.UK).Date()
	for day := range 14 {
		opening := time.Date(year, month, today+1+day, 9, 0, 0, 0, gpconnect.UK)
		for n := range time.Duration(8) {
			resources = append(resources, demoPractice.Slot(opening.Add(n*synthetic.SlotLength)))
		}
	}
	return synthetic.Collection(resources...)
}
