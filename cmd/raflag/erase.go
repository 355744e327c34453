package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/internal/erase"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// What to erase, and the --yes that confirms it, must be typed on the command
// line. They are never read from the environment.
type eraseCommand struct {
	server.Storage
	Patient string  `required:"" env:"-" placeholder:"N" help:"The patient's NHS number."`
	ID      *string `name:"id" env:"-" placeholder:"TYPE/ID" help:"Erase only this Flag or Condition, and all that R4 shows as one with it."`
	Reason  string  `required:"" env:"-" placeholder:"TEXT" help:"Why. It is kept for good, so give a reference and nothing about the patient."`
	User    string  `default:"local" placeholder:"ID" help:"The user whom the erasure will name (default: ${default})."`
	Org     string  `default:"X99999" placeholder:"ODS" help:"That user's organisation (default: ${default})."`
	Yes     bool    `env:"-" help:"Erase. Without this, only show what would go."`
	DryRun  bool    `help:"Only show what would go, even with --yes."`
}

func (c *eraseCommand) request() (req erase.Request, err error) {
	if strings.TrimSpace(c.User) == "" || strings.TrimSpace(c.Org) == "" {
		return req, errors.New("--user and --org cannot be empty")
	}
	req.Reason = c.Reason
	if req.Patient, err = nhs.ParseNumber(c.Patient); err != nil {
		return req, fmt.Errorf("--patient: %w", err)
	}
	// An empty --id, as from a variable that is not set, must not mean the whole record.
	if c.ID != nil {
		req.Item, _ = schemas.ParseRef(*c.ID)
		if req.Item.ID == "" || req.Item.String() != *c.ID {
			return req, fmt.Errorf("--id must be like Condition/ID or Flag/ID, not %q", *c.ID)
		}
	}
	return req, nil
}

func (c *eraseCommand) Run(ctx context.Context) (err error) {
	req, err := c.request()
	if err != nil {
		return err
	}
	preview := c.DryRun || !c.Yes
	store, err := openExisting(ctx, c.Storage, preview)
	if err != nil {
		return err
	}
	eraser := erase.Eraser{
		Repository: repository.New(store, time.Now),
		Store:      store.(repository.Eraser),
		Actor:      rules.Actor{User: c.User, Organisation: c.Org, System: "raflag-erase"},
	}
	defer func() { err = errors.Join(err, eraser.Repository.Close()) }()

	if preview {
		plan, err := eraser.Plan(ctx, req)
		if err != nil {
			return err
		}
		printPlan(plan, true)
		fmt.Println("nothing was changed: add --yes to erase, which cannot be undone")
		return nil
	}
	plan, err := eraser.Run(ctx, req)
	if err != nil && (ctx.Err() != nil || errors.Is(err, repository.ErrUnavailable)) {
		return interrupted(ctx, err, "the erasure may be unfinished, so run the same command again")
	}
	if err != nil {
		return err
	}
	printPlan(plan, false)
	return nil
}

// printPlan quotes what each resource says only in a preview. The output of the
// erasure itself is likely to be kept.
func printPlan(plan *erase.Plan, preview bool) {
	verb, nothingNew := "erased", "this erasure was on record already, and is complete"
	if preview {
		verb, nothingNew = "would erase", "this erasure is on record already: --yes would only finish it, if it was interrupted"
	}
	if len(plan.Parts) == 0 {
		fmt.Println(nothingNew)
	}
	for _, part := range plan.Parts {
		what := "from the record"
		if part.Whole {
			what = "the whole record"
		}
		fmt.Printf("%s %s of %s: %d resources, in %d versions\n", verb, what, part.Patient, len(part.Resources), part.Versions)
		for _, it := range part.Resources {
			fmt.Println(" ", describe(it, preview))
		}
		if !part.Whole {
			warnOfDissents(part.Resources)
		}
	}
	if len(plan.Left) > 0 {
		fmt.Println("these are about the same need, and stay unless they are erased too:")
	}
	for _, it := range plan.Left {
		fmt.Printf("  %s, of %s\n", describe(it, preview), it.Index.Patient)
	}
}

func describe(it *rules.Item, withWords bool) string {
	resource, _ := it.Resource() // planning has parsed it
	statusOrEvent := cmp.Or(it.Status, resource.Text("activity.code"))
	line := fmt.Sprintf("%s %s", it.Ref, statusOrEvent)
	words := cmp.Or(resource.Text("code.coding.display"), resource.Text("code.text"), resource.Text("code.coding.code"))
	if withWords && words != "" && it.Type != "List" {
		line += " " + schemas.Quote(words)
	}
	return line
}

func warnOfDissents(erased []*rules.Item) {
	for _, it := range erased {
		resource, _ := it.Resource()
		if !adjustments.Live(it) && adjustments.Dissent(resource) != "" {
			fmt.Printf("%s was removed for a dissent, which stands. An erased item cannot be recognised, so if the dissent was "+
				"from this item alone, imports and R4 Bundles can no longer add any new %s for the patient\n", it.Ref, it.Type)
		}
	}
}
