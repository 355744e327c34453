package server

import (
	"strings"

	"raflag/handlers"
	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/rules/diary"
)

// Audit judges a record's current versions by the rules of the API that it
// belongs to.
func Audit(record string, current []repository.Version) []string {
	switch {
	case strings.HasPrefix(record, adjustments.RecordPrefix):
		return adjustments.Audit(handlers.Items(current))
	case strings.HasPrefix(record, diary.RecordPrefix):
		return diary.Audit(handlers.Items(current))
	}
	return nil
}
