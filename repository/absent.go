package repository

import "errors"

// ErrNoStore means that a store was opened for reading where none has been made.
var ErrNoStore = errors.New("no raflag store")
