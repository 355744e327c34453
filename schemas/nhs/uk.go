package nhs

import (
	"time"
	_ "time/tzdata" // the container image has no zone files
)

// UK is the zone of a date or a time that gives none.
var UK = func() *time.Location {
	zone, err := time.LoadLocation("Europe/London")
	if err != nil {
		panic(err) // the zone is compiled in
	}
	return zone
}()
