// Package nhs holds what the NHS adds to FHIR STU3: NHS numbers, the names of
// its code systems and extensions, and its profiles.
package nhs

const (
	definitions = "https://fhir.nhs.uk/STU3/StructureDefinition/"
	codeSystems = "https://fhir.nhs.uk/STU3/CodeSystem/"
)

// Identifier systems.
const (
	NumberSystem       = "https://fhir.nhs.uk/Id/nhs-number"
	OrganisationSystem = "https://fhir.nhs.uk/Id/ods-organization-code"
	UserSystem         = "https://fhir.nhs.uk/Id/sds-user-id"
	RoleProfileSystem  = "https://fhir.nhs.uk/Id/sds-role-profile-id"
	ASIDSystem         = "https://fhir.nhs.uk/Id/accredited-system"
)

// Code systems.
const (
	SNOMED                   = "http://snomed.info/sct"
	SpineCodeSystem          = codeSystems + "Spine-ErrorOrWarningCode-1"
	JobRoleSystem            = codeSystems + "CareConnect-SDSJobRoleName-1"
	FlagCategorySystem       = codeSystems + "RARecord-FlagCategory-1"
	AdjustmentCategorySystem = codeSystems + "RARecord-AdjustmentCategory-1"
	ProxyRoleSystem          = codeSystems + "RARecord-ProxyRole-1"
	ConsentPurposeSystem     = codeSystems + "RARecord-ConsentPurpose-1"
	ConditionCodeSystem      = codeSystems + "RARecord-ConditionCode-1"
	ConditionCategorySystem  = "https://fhir.hl7.org.uk/STU3/CodeSystem/CareConnect-ConditionCategory-1"

	RecordRemovalSystem     = codeSystems + "RARecord-RemovalReasonEntireRecord-1"
	AdjustmentRemovalSystem = codeSystems + "RARecord-RemovalReasonIndividualAdjustment-1"
	ImpairmentRemovalSystem = codeSystems + "RARecord-RemovalReasonIndividualImpairment-1"
	UnderlyingRemovalSystem = codeSystems + "RARecord-RemovalReasonUnderlyingCondition-1"
	retiredRemovalSystem    = codeSystems + "RARecord-RemovalReason-1"

	// earlySystems starts the names that the 2018 guide used.
	earlySystems = codeSystems + "CodeSystem-RARecord-"
)

// Extensions of the Reasonable Adjustments API.
const (
	AdjustmentCategory  = definitions + "Extension-RARecord-AdjustmentCategory-1"
	AdjustmentNotes     = definitions + "Extension-RARecord-AdjustmentNotes-1"
	BestInterestSummary = definitions + "Extension-RARecord-BestInterestSummary-1"
	ProvenanceLinks     = definitions + "Extension-RARecord-Provenance-1"
	ProxyRole           = definitions + "Extension-RARecord-ProxyRole-1"
	RemovalReason       = definitions + "Extension-RARecord-RemovalReason-1"

	// RemovalComment is raflag's own. It holds a comment that came with no
	// reason, for which RemovalReason has no place.
	RemovalComment = "urn:raflag:removal-comment"
)

// Extensions of GP Connect.
const (
	BookingOrganisation = definitions + "Extension-GPConnect-BookingOrganisation-1"
	CancellationReason  = definitions + "Extension-GPConnect-AppointmentCancellationReason-1"
	DeliveryChannel     = definitions + "Extension-GPConnect-DeliveryChannel-2"
	PractitionerRole    = definitions + "Extension-GPConnect-PractitionerRole-1"
	NumberVerification  = definitions + "Extension-CareConnect-GPC-NHSNumberVerificationStatus-1"
)

// Profiles of OperationOutcome.
const (
	SpineOutcome     = definitions + "Spine-OperationOutcome-1"
	GPConnectOutcome = definitions + "GPConnect-OperationOutcome-1"
)

// Values that the Reasonable Adjustments profiles fix.
const (
	FlagCategory    = "NRAF"
	ListTitle       = "Reasonable Adjustment List"
	ListCode        = "1094391000000102"
	ListCodeDisplay = "Reasonable adjustments for health and care access"
)

// CanonicalSystem returns the one name for a code system that the published
// examples spell in more than one way.
func CanonicalSystem(system string) string {
	switch system {
	case "https://snomed.info/sct":
		return SNOMED
	case earlySystems + "FlagCategory-1":
		return FlagCategorySystem
	}
	return system
}

// CanonicalCode does for a code what [CanonicalSystem] does for its system.
func CanonicalCode(code string) string {
	if code == "reasonable adjustments flag" {
		return FlagCategory
	}
	return code
}
