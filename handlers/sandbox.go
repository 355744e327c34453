package handlers

import (
	"context"

	"raflag/handlers/internal/sandbox"
)

type (
	// A Sandbox is an [net/http.Handler] that puts the controls of
	// docs/guides/sandbox.md in front of a [Server], which it replaces at each reset.
	Sandbox = sandbox.Sandbox
	// SandboxConfig is what a [Sandbox] is made from.
	SandboxConfig = sandbox.Config
	// A SandboxService is a [Server] on a store that is thrown away.
	SandboxService = sandbox.Service
)

// NewSandbox returns a Sandbox. Closing it deletes its store.
func NewSandbox(ctx context.Context, c SandboxConfig) (*Sandbox, error) { return sandbox.New(ctx, c) }
