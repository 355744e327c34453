package nhs

// A patient's two Lists have the same code and title, so raflag tags the List of
// underlying conditions, and its Conditions. These are part of the stored format.
const (
	ListTagSystem = "urn:raflag:list"
	UnderlyingTag = "underlying-conditions"
	// UnderlyingTerm is the index term of whatever has the tag.
	UnderlyingTerm = "list=" + UnderlyingTag
)
