package schemas

import "sync"

// A Shared is a stored resource that many goroutines may read. It is parsed only
// once, and so is each thing that [Derive] works out from it.
type Shared struct {
	json []byte

	mu       sync.Mutex
	resource *Element
	err      error
	derived  []any
}

// Share takes STU3 JSON that this package printed.
func Share(json []byte) *Shared { return &Shared{json: json} }

// ShareParsed takes a tree, which must not change while the result is in use.
func ShareParsed(resource *Element) *Shared { return &Shared{resource: resource} }

// Resource returns the one tree that every reader gets, so none may change it.
func (s *Shared) Resource() (*Element, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.parsed()
}

func (s *Shared) parsed() (*Element, error) {
	if s.resource == nil && s.err == nil {
		s.resource, s.err = ParseStored(s.json)
	}
	return s.resource, s.err
}

// Derive returns what a function gives for the resource. The result is kept under
// its type, so all who ask for one type must pass the same function, and none may
// change what it returns.
func Derive[T any](s *Shared, from func(*Element) *T) (*T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, earlier := range s.derived {
		if found, ok := earlier.(*T); ok {
			return found, nil
		}
	}
	resource, err := s.parsed()
	if err != nil {
		return nil, err
	}
	result := from(resource)
	s.derived = append(s.derived, result)
	return result, nil
}
