// Package model plays random histories through every door of a running raflag,
// and compares every reader with a small model after each step.
//
// The model is in record_test.go, actions_test.go and events_test.go. It is
// written from the manual's rules, and shares no code with raflag. To add a kind
// of step, write an action there, its send method beside the other doors, and a line in
// generate_test.go.
package model
