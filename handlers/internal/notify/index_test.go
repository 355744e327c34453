package notify

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheIndexFollowsEachSubscribersCriteria(t *testing.T) {
	x, first, second := index{}, new(subscriber), new(subscriber)
	name := func(s *subscriber, patients ...string) {
		s.stored = &Subscription{Criteria: Criteria{Patients: patients}}
		x.set(s)
	}
	name(first, "a", "b")
	name(second, "b")
	name(first, "a", "b")
	require.Equal(t, index{"a": {first}, "b": {first, second}}, x)

	name(first, "a", "c")
	name(second)
	require.Equal(t, index{"": {second}, "a": {first}, "c": {first}}, x)

	x.remove(first)
	x.remove(second)
	require.Empty(t, x)
}
