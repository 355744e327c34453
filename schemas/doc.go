// Package schemas says what a valid FHIR resource is, and reads and prints
// one as JSON or XML.
//
// A resource is a tree of [Element] values, bound to the element table of its
// [Release]: stu3.txt or r4.txt. There is no Go struct for each resource type:
// one tree serves both formats and keeps what structs tend to lose, such as
// extensions on primitives and the exact text of decimals and date-times.
//
// Input is checked in three steps, so that a caller can put its own checks,
// such as a version check, between them:
//
//  1. [Parse] refuses what cannot become a tree: bad syntax, an unknown
//     element, a value of the wrong type.
//  2. [Validate] applies FHIR's cardinalities, required codes and invariants.
//  3. [Profile.Check] applies an NHS profile.
//
// Each step reports an [*Error] that names the cause and the place. A tree
// that passes the first two prints in either format without loss.
// [Release.ParseAll] and [Profile.Problems] report every problem, not just
// the first.
package schemas
