package nhs

import "slices"

// IsRemovalReason reports whether a code is one of the guide's reasons to remove.
func IsRemovalReason(code string) bool { return slices.Contains(removalReasons, code) }

// PublishedRounded reports whether a SNOMED CT id is one of the two that NHS's
// value sets print with their last digit lost. [CheckSNOMED] refuses them, but
// they are in use.
func PublishedRounded(id string) bool { return id == "1082551000000100" || id == "1082661000000100" }
