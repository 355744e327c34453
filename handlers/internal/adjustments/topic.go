package adjustments

import (
	"raflag/handlers/internal/subscriptions"
	"raflag/rules/adjustments"
)

// Topic is what can be subscribed to, at either address.
func Topic() *subscriptions.Topic {
	kinds := map[string]subscriptions.Kind{}
	for _, resourceType := range adjustments.Types {
		kinds[resourceType] = subscriptions.RecordKind(resourceType+"?patient={patient}", resourceType)
	}
	return &subscriptions.Topic{Name: "adjustments", EventType: subscriptions.RecordEvent, Kinds: kinds}
}
