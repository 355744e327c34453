package nhs

import s "raflag/schemas"

// The profiles of GP Connect, with the further bans that its API pages make.
var (
	GPAppointment = &s.Profile{URL: definitions + "GPConnect-Appointment-1", Type: "Appointment", Constraints: []s.Constraint{
		s.Understood,
		plainIdentifiers,
		s.Require("description", "start", "end", "slot", "slot.reference", "participant.actor"),
		s.Forbid("appointmentType", "indication", "supportingInformation", "incomingReferral", "requestedPeriod",
			"reason", "specialty"),
		GPExtensions,
	}}

	GPSlot = &s.Profile{URL: definitions + "GPConnect-Slot-1", Type: "Slot", Constraints: []s.Constraint{
		plainIdentifiers,
		s.Require("schedule.reference"),
		s.Forbid("serviceCategory", "specialty", "appointmentType"),
		GPExtensions,
	}}

	GPSchedule = &s.Profile{URL: definitions + "GPConnect-Schedule-1", Type: "Schedule", Constraints: []s.Constraint{
		plainIdentifiers,
		s.Require("actor", "planningHorizon.start"),
		s.Forbid("active", "serviceType", "specialty"),
	}}

	GPPatient = &s.Profile{URL: definitions + "CareConnect-GPC-Patient-1", Type: "Patient", Constraints: []s.Constraint{
		s.Each("identifier", s.Where("system", NumberSystem, s.Require("value"), s.MustExtend(NumberVerification))),
		oneOfficialName,
		s.Require("telecom.system", "telecom.value", "contact.name"),
		s.Forbid("address.state", "photo", "animal", "communication"),
	}}

	GPPractitioner = &s.Profile{URL: definitions + "CareConnect-GPC-Practitioner-1", Type: "Practitioner", Constraints: []s.Constraint{
		s.Require("name"),
		s.Single("name"),
		s.Forbid("address.state", "communication"),
	}}

	GPLocation = &s.Profile{URL: definitions + "CareConnect-GPC-Location-1", Type: "Location", Constraints: []s.Constraint{
		s.Forbid("mode", "address.state"),
	}}

	GPOrganization = &s.Profile{URL: definitions + "CareConnect-GPC-Organization-1", Type: "Organization", Constraints: []s.Constraint{
		s.Require("name"),
		s.Forbid("address.state"),
	}}
)

// BookingAppointment is the Appointment of NHS Booking. Its definition is not
// published with the others, so this holds only what the API's pages demand.
var BookingAppointment = &s.Profile{URL: careConnect + "CareConnect-Appointment-1", Type: "Appointment", Constraints: []s.Constraint{
	s.Understood,
	s.Require("description", "start", "end"),
	GPExtensions,
}}

// GPExtensions checks GP Connect's extensions against their definitions. It
// also applies to resources that come from NHS Booking or from a load of the
// diary, since GP Connect may show them.
var GPExtensions = s.Each("",
	s.MayExtend(CancellationReason, s.Require("valueString")),
	s.MayExtend(BookingOrganisation, s.Require("valueReference")),
	s.MayExtend(DeliveryChannel, s.Require("valueCode")))

var plainIdentifiers = s.Each("identifier", s.Require("system", "value"), s.Forbid("use", "type", "period", "assigner"))

func oneOfficialName(patient *s.Element) *s.Problem {
	official := 0
	for _, name := range patient.All("name") {
		if name.Text("use") == "official" && name.Get("family") != nil {
			official++
		}
	}
	if official != 1 {
		return s.Problemf(patient, "needs exactly one name whose use is official, with a family name")
	}
	return nil
}
