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

const demoPractice = synthetic.Practice("demo")

var demoActor = rules.Actor{User: "demo", Organisation: "X99999", System: "999000000000"}

func addDemo(ctx context.Context, r *repository.Repository, now time.Time) error {
	w := handlers.Writer{Repository: r, Actor: demoActor, JobRole: "R0260"}
	if err := addDemoRecords(ctx, w); err != nil {
		return err
	}
	loading, err := diary.Load(handlers.NewSource(ctx, r), demoDiary(now))
	if err != nil {
		return err
	}
	return w.Load(ctx, loading)
}

func addDemoRecords(ctx context.Context, w handlers.Writer) error {
	first, second, third := DemoPatients[0], DemoPatients[1], DemoPatients[2]
	steps := []struct {
		resource *schemas.Element
		removal  string // why it is then removed, if it is
	}{
		{resource: synthetic.Consent(first)},
		{resource: synthetic.Condition(first, synthetic.Hearing, "Profoundly deaf since birth.")},
		{resource: synthetic.Flag(first, synthetic.EasyRead, ""), removal: "Reads standard letters without difficulty."},
		{resource: synthetic.Flag(first, synthetic.Interpreter, "Book the interpreter before offering a date.")},
		{resource: synthetic.Flag(first, synthetic.TextMessage, "Does not take phone calls.")},
		{resource: synthetic.Consent(second)},
		{resource: synthetic.Condition(second, synthetic.Learning, "")},
		{resource: synthetic.Flag(second, synthetic.EasyRead, "Send a copy to the support worker.")},
		{resource: synthetic.Consent(third)},
		{resource: synthetic.Condition(third, synthetic.Memory, "")},
	}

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
		// A refusal means that someone has made this patient's record their own.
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
