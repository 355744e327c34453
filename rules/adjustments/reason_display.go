package adjustments

import (
	"strings"

	"raflag/schemas/nhs"
)

// The profile of a removal's reason demands a display, and validators compare it with
// the code system's. These are the published words.
var (
	recordReasonDisplays = map[string]string{
		"Error":          "The Reasonable Adjustment Flag was created in error",
		"PatientDissent": "The patient has dissented to the creation of the Reasonable Adjustment Flag",
		"ProxyDissent":   "The patient’s legal proxy has dissented to the creation of the Reasonable Adjustment Flag",
		"BestInterest":   "A best interest decision was taken to remove the Reasonable Adjustments Flag",
		"DoesntApply":    "The Reasonable Adjustment Flag no longer applies to the patient",
	}
	// The three systems for items differ only in what they call the item.
	itemReasonDisplays = map[string]string{
		"Error":          "The {item} was created in error",
		"PatientDissent": "The patient has dissented to the sharing of the {item}",
		"ProxyDissent":   "The Legal Proxy has dissented to the sharing of the {item}",
		"BestInterest":   "A best interest decision was taken to remove the {item}",
		"DoesntApply":    "The {item} no longer applies to the patient",
	}
	itemNames = map[string]string{
		nhs.AdjustmentRemovalSystem: "reasonable adjustment",
		nhs.ImpairmentRemovalSystem: "impairment",
		nhs.UnderlyingRemovalSystem: "underlying condition",
	}
)

// reasonDisplay returns the display of a reason's code, or "" if it is not known.
func reasonDisplay(system, code string) string {
	if system == nhs.RecordRemovalSystem {
		return recordReasonDisplays[code]
	}
	return strings.Replace(itemReasonDisplays[code], "{item}", itemNames[system], 1)
}
