// Package rules is what the APIs' rules have in common. Each API has a
// sub-package that says what may happen to a record.
//
// A request becomes a [Plan]: the record to load, and a [Rule] to run on it. A
// Rule edits a [Draft] or returns a [Refusal]. It does no I/O and reads no
// clock, so it can be run again whenever a write loses a race.
package rules
