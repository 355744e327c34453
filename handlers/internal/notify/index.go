package notify

import "slices"

// An index lists subscribers by the NHS numbers that their criteria name. Those
// that name no patient are under "".
//
// It can hold two million entries, so it is changed one subscriber at a time.
type index map[string][]*subscriber

// set lists a subscriber under what its criteria now name, and under nothing else.
func (x index) set(s *subscriber) {
	keys := s.stored.Criteria.Patients
	if len(keys) == 0 {
		keys = []string{""}
	}
	// Until the subscription is read again, its patients are the very same slice.
	// Comparing the slices' addresses first saves comparing each number.
	same := len(keys) == len(s.listedUnder) && (&keys[0] == &s.listedUnder[0] || slices.Equal(keys, s.listedUnder))
	if !same {
		x.remove(s)
		for _, key := range keys {
			x[key] = append(x[key], s)
		}
	}
	s.listedUnder = keys
}

func (x index) remove(s *subscriber) {
	for _, key := range s.listedUnder {
		x[key] = slices.DeleteFunc(x[key], func(other *subscriber) bool { return other == s })
		if len(x[key]) == 0 {
			delete(x, key)
		}
	}
	s.listedUnder = nil
}
