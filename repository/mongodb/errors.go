package mongodb

import (
	"cmp"
	"errors"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

// MongoDB's error codes.
const (
	codeWriteConflict = 112
	codeDuplicateKey  = 11000
)

// lastingCodes are the errors that will not go away on a retry. They are listed
// instead of the temporary ones, which are many and grow with each MongoDB
// release.
var lastingCodes = map[int]string{
	2:                "BadValue",
	9:                "FailedToParse",
	13:               "Unauthorized",
	14:               "TypeMismatch",
	15:               "Overflow",
	18:               "AuthenticationFailed",
	85:               "IndexOptionsConflict",
	86:               "IndexKeySpecsConflict",
	121:              "DocumentValidationFailure",
	10334:            "BSONObjectTooLarge",
	codeDuplicateKey: "DuplicateKey",
}

// classify marks an error from the driver as [repository.ErrUnavailable],
// unless it is a lasting one.
func classify(err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(lasting(err), unavailable(err))
}

// lasting returns nil for an error that may pass. It leaves out the server's
// own text, which can quote documents, because its result may be logged.
func lasting(err error) error {
	for code, name := range lastingCodes {
		if hasCode(err, code) {
			return fmt.Errorf("MongoDB refused a command: %s (code %d)", name, code)
		}
	}
	return nil
}

func hasCode(err error, code int) bool {
	server, ok := errors.AsType[mongo.ServerError](err)
	return ok && server.HasErrorCode(code)
}

func unavailable(err error) error {
	return fmt.Errorf("%w: %w", repository.ErrUnavailable, err)
}
