package rest

// LongestIdentifier is in bytes.
const LongestIdentifier = 256

// IsIdentifier reports whether a token may give a name for its user, organisation,
// system or job role. Such names go into stored resources.
func IsIdentifier(name string) bool { return len(name) <= LongestIdentifier && isPlainText(name) }
