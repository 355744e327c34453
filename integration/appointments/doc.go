// Package appointments tests the diary, and the GP Connect and Booking APIs that
// share it.
package appointments
