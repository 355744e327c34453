package repository

import (
	"errors"
	"fmt"
)

// ErrUnavailable means that the database did not answer, or cannot take writes.
// A write that fails with it may still have been committed.
var ErrUnavailable = errors.New("the database is unavailable")

// ErrNoStore means that a store was opened for reading where none has been made.
var ErrNoStore = errors.New("no raflag store")

// Errors of a write. Nothing was committed.
var (
	// ErrConflict means that a record changed after it was loaded, or holds the
	// request's id already. [Repository.Update] deals with it.
	ErrConflict = errors.New("the record has changed")

	// ErrBusy means that a write ran out of time while others had its record.
	ErrBusy = errors.New("the record is busy")

	// ErrIDTaken means that a new resource's id is in use in another record.
	ErrIDTaken = errors.New("the id belongs to another record")

	// ErrRequestReused means that a request id was used for a different write
	// to the same record.
	ErrRequestReused = errors.New("the request id was used for a different write")

	// ErrTooLarge means that a resource would pass [MaxResourceSize].
	ErrTooLarge = fmt.Errorf("the resource would grow past the limit of %d MiB", MaxResourceSize>>20)
)
