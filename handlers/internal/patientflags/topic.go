package patientflags

import (
	"raflag/handlers/internal/subscriptions"
	"raflag/rules/adjustments"
)

// Topic is what can be subscribed to. Its events lead to the whole record, as
// NHS's own do.
func Topic() *subscriptions.Topic {
	const wholeRecord = "PatientFlag?patient={patient}&code=NRAF"
	record := subscriptions.RecordKind(wholeRecord, shownTypes...)
	record.Types, record.Live, record.Ended = adjustments.Types, []string{"active"}, nil
	return &subscriptions.Topic{
		Name: "patientflags", EventType: subscriptions.RecordEvent, AnyRead: guideScope,
		Kinds: map[string]subscriptions.Kind{
			"PatientFlag": record,
			"Flag":        subscriptions.RecordKind(wholeRecord, storedTypes("Flag")...),
			"Condition":   subscriptions.RecordKind(wholeRecord, storedTypes("Condition")...),
		},
	}
}
