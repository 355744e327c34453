package nhs

var spineDisplays = map[string]string{
	"ACCESS DENIED":             "Access has been denied to process this request",
	"ACCESS_DENIED":             "Access has been denied to process this request",
	"BAD_REQUEST":               "Bad request",
	"CONFLICT":                  "Conflict",
	"DUPLICATE_REJECTED":        "Create would lead to creation of a duplicate resource",
	"FHIR_CONSTRAINT_VIOLATION": "FHIR constraint violated",
	"INTERNAL_SERVER_ERROR":     "Unexpected internal server error",
	"INVALID_IDENTIFIER_SYSTEM": "Invalid identifier system",
	"INVALID_NHS_NUMBER":        "Invalid NHS number",
	"INVALID_PARAMETER":         "Invalid parameter",
	"INVALID_RESOURCE":          "Invalid validation of resource",
	"MESSAGE_NOT_WELL_FORMED":   "Message not well formed",
	"MISSING_OR_INVALID_HEADER": "There is a required header missing or invalid",
	"NOT_IMPLEMENTED":           "Not implemented",
	"NO_PATIENT_CONSENT":        "Patient has not provided consent to share data",
	"NO_RECORD_FOUND":           "No record found",
	"PATIENT_NOT_FOUND":         "Patient not found",
	"PRECONDITION_FAILED":       "Precondition failed",
	"REFERENCE_NOT_FOUND":       "Reference not found",
	"RESOURCE_DELETED":          "Resource removed",
	"RESOURCE_UPDATED":          "Resource has been successfully updated",
	"UNSUPPORTED_MEDIA_TYPE":    "Unsupported media type",

	// Only the R4 API uses these.
	"FAILURE_TO_PROCESS_MESSAGE": "Failure to process message",
	"INVALID_SEARCH_DATA":        "Invalid search data",
	"INVALID_VALUE":              "Invalid value",
	"RESOURCE_NOT_FOUND":         "Resource not found",
	"RESOURCE_VERSION_MISMATCH":  "Resource version mismatch",
	"UNSUPPORTED_SERVICE":        "Unsupported service",
	"UNSUPPORTED_VALUE":          "Unsupported value",
	"VALIDATION_ERROR":           "Validation error",
}

// SpineDisplay returns the display that goes with a Spine error or warning code.
func SpineDisplay(code string) string { return spineDisplays[code] }
