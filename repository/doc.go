// Package repository keeps every version of every resource.
//
// A record is what writers contend for, such as one patient's adjustments. A
// commit writes one or more versions of one record, all or none, and is chained
// to the record's previous commit by a hash.
//
// [Repository.Update] makes a new commit. It loads a record, asks a pure function
// what to change, and commits if the record is still as it was loaded. If not, it
// starts again. [Repository.UpdateMany] does the same for several records at once.
// The compare-and-swap belongs to the [Store], so any number of processes can
// share one.
//
// [Store.Write] stores commits that are already made, as [Copy] does. The one way
// to change what is stored is an [Erasure], which is itself on record.
//
// Two stores, mongodb and sqlite, pass the contract suite in storetest.
package repository
