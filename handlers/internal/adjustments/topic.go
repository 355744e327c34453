package adjustments

import (
	"raflag/handlers/internal/subscriptions"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
)

// Topic is what can be subscribed to, at either address.
func Topic() *subscriptions.Topic {
	kinds := map[string]subscriptions.Kind{}
	for _, resourceType := range adjustments.Types {
		kinds[resourceType] = subscriptions.RecordKind(resourceType+"?patient={patient}", resourceType)
	}
	return &subscriptions.Topic{Name: "adjustments", EventType: subscriptions.RecordEvent, Kinds: kinds, Elsewhere: underlyingSearch}
}

// underlyingSearch returns the search that finds an underlying condition or its
// List. The plain search of either type finds only the impairments.
func underlyingSearch(v *repository.Version) string {
	it := &rules.Item{Index: rules.Index{Terms: v.Index.Terms}}
	if adjustments.KindOf(it) != adjustments.Underlying {
		return ""
	}
	if v.Type == "List" {
		return underlyingPaths[0] + "?patient={patient}"
	}
	return v.Type + "?patient={patient}&" + tagParameter.Name + "=" + underlyingTag.Value
}
