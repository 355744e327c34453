// Command raflag serves the NHS Reasonable Adjustments and Patient Flags APIs,
// appointment cancellation and Twiin notifications. It also imports records, and
// exports and verifies their history.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"raflag/cmd/raflag/server"
)

type commands struct {
	Serve   serveCommand   `cmd:"" help:"Serve the APIs."`
	Sandbox sandboxCommand `cmd:"" help:"Serve the APIs on a throwaway store that tests can reset and break. It ignores --data."`
	Token   tokenCommand   `cmd:"" help:"Print a token that the server's own key has signed."`
	Import  importCommand  `cmd:"" help:"Bring records in from spreadsheets or FHIR files."`
	Move    moveCommand    `cmd:"" help:"Move a record to a patient's new NHS number, or undo that."`
	Export  exportCommand  `cmd:"" help:"Write every version to a file."`
	Report  reportCommand  `cmd:"" help:"Write a page of figures and charts for a board."`
	Verify  verifyCommand  `cmd:"" help:"Check that the stored history is whole and unaltered."`
	Copy    copyCommand    `cmd:"" help:"Copy the embedded store into MongoDB, and verify the result."`
	Erase   eraseCommand   `cmd:"" help:"Erase a patient's record, or one item of it, from the whole history."`
	Upgrade upgradeCommand `cmd:"" help:"Let a store of an earlier release record moves, erasures and reviews."`
	Ready   readyCommand   `cmd:"" help:"Exit with 0 if a server is ready: a health check for images that have no curl."`
	Version versionCommand `cmd:"" help:"Print the version."`

	SubjectAccess subjectAccessCommand `cmd:"" help:"Write a page that tells a patient what their record says, and who has looked at it."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second one ends the process at once.
	context.AfterFunc(ctx, stop)

	command := kong.Parse(&commands{},
		kong.Name("raflag"),
		kong.Description("The NHS Reasonable Adjustments (FHIR STU3) and Patient Flags (R4) APIs, with every version kept."),
		kong.DefaultEnvars("RAFLAG"),
		kong.BindTo(ctx, (*context.Context)(nil)))
	command.FatalIfErrorf(command.Run())
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Println("raflag", server.Version())
	return err
}
