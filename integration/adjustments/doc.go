// Package adjustments tests the reasonable adjustments record over HTTP, in
// STU3 and in R4.
package adjustments
