package twiin

import "raflag/handlers/internal/subscriptions"

// Topic is what can be subscribed to.
func Topic() *subscriptions.Topic {
	task := []string{"Task"}
	return &subscriptions.Topic{Name: "twiin", EventType: "twiin-task-change-1", Kinds: map[string]subscriptions.Kind{
		"Task": {Types: task, Reads: task, Live: []string{"requested"}, Ended: []string{"cancelled"}, DataRef: "Task/{id}"},
	}}
}
