package synthetic

import (
	"time"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// SlotLength is how long each Slot lasts.
const SlotLength = 15 * time.Minute

// A Practice names a set of diary resources: each has the practice's name as
// its id.
type Practice string

// Ref returns the reference to the practice's resource of a type.
func (p Practice) Ref(resourceType string) string { return resourceType + "/" + string(p) }

func (p Practice) new(profile *schemas.Profile) *schemas.Element {
	return claiming(profile).Set("id", string(p))
}

// Resources returns the practice's Organization, Location, Practitioner,
// HealthcareService and Schedule.
func (p Practice) Resources() []*schemas.Element {
	practitioner := p.new(nhs.GPPractitioner).Set("name.family", "Testclinician").Set("name.given", "Synthetic")
	practitioner.Add("identifier").Set("system", nhs.UserSystem).Set("value", "999000000001")

	schedule := p.new(nhs.GPSchedule).Set("serviceCategory.text", "General practice")
	Code{"R0260", "General Medical Practitioner"}.in(schedule.AddExtension(nhs.PractitionerRole), "valueCodeableConcept.coding", nhs.JobRoleSystem)
	for _, actor := range []string{"Location", "Practitioner", "HealthcareService"} {
		schedule.Add("actor").Set("reference", p.Ref(actor))
	}
	return []*schemas.Element{
		Organization(string(p)),
		p.new(nhs.GPLocation).Set("name", "Example Street Surgery").Set("managingOrganization.reference", p.Ref("Organization")),
		practitioner,
		schemas.New("HealthcareService").Set("id", string(p)).Set("name", "Same-day clinic").
			Set("providedBy.reference", p.Ref("Organization")).Set("location.reference", p.Ref("Location")),
		schedule.Remove("meta"), // GP Connect's profile allows no HealthcareService
	}
}

// Organization returns an Organization with an ODS code and a phone number.
func Organization(id string) *schemas.Element {
	organisation := claiming(nhs.GPOrganization).Set("id", id).Set("name", "Example Medical Practice")
	organisation.Add("identifier").Set("system", nhs.OrganisationSystem).Set("value", "X99999")
	organisation.Add("telecom").Set("system", "phone").Set("value", "0113 496 0000")
	return organisation
}

// Patient returns an active Patient with a verified NHS number.
func Patient(id string, number nhs.Number) *schemas.Element {
	patient := claiming(nhs.GPPatient).Set("id", id).Set("active", "true").Set("birthDate", "1980-01-01")
	patient.Add("name").Set("use", "official").Set("family", "Testpatient").Set("given", "Synthetic")
	identifier := patient.Add("identifier").Set("system", nhs.NumberSystem).Set("value", string(number))
	Code{"01", "Number present and verified"}.in(identifier.AddExtension(nhs.NumberVerification),
		"valueCodeableConcept.coding", "https://fhir.nhs.uk/STU3/CodeSystem/CareConnect-NHSNumberVerificationStatus-1")
	return patient
}

// Slot returns a free Slot in the practice's Schedule.
func (p Practice) Slot(start time.Time) *schemas.Element {
	slot := claiming(nhs.GPSlot).
		Set("id", string(p)+"-"+start.UTC().Format("20060102T1504")).
		Set("serviceType.text", "Routine consultation").
		Set("schedule.reference", p.Ref("Schedule")).
		Set("status", "free").
		Set("start", start.Format(time.RFC3339)).
		Set("end", start.Add(SlotLength).Format(time.RFC3339))
	slot.AddExtension(nhs.DeliveryChannel).Set("valueCode", "In-person")
	return slot
}

// Collection returns a Bundle of resources, as POST /admin/diary takes.
func Collection(resources ...*schemas.Element) *schemas.Element {
	bundle := schemas.New("Bundle").Set("type", "collection")
	for _, resource := range resources {
		bundle.Add("entry").Put("resource", resource)
	}
	return bundle
}

func appointmentIn(profile *schemas.Profile, slots []*schemas.Element) *schemas.Element {
	return claiming(profile).
		Set("status", "booked").
		Set("description", "Annual health check").
		Set("start", slots[0].Text("start")).
		Set("end", slots[len(slots)-1].Text("end"))
}

// GPAppointment returns a GP Connect booking of Slots for one of the diary's
// Patients.
func (p Practice) GPAppointment(patientID string, slots ...*schemas.Element) *schemas.Element {
	appointment := appointmentIn(nhs.GPAppointment, slots).
		Set("created", "2024-01-15T09:00:00+00:00").
		Put("contained", Organization("booker"))
	appointment.AddExtension(nhs.BookingOrganisation).Set("valueReference.reference", "#booker")
	for _, slot := range slots {
		appointment.Add("slot").Set("reference", slot.Ref().String())
	}
	for _, actor := range []string{"Patient/" + patientID, p.Ref("Location")} {
		appointment.Add("participant").Set("actor.reference", actor).Set("status", "accepted")
	}
	return appointment
}

// BookingAppointment returns an NHS Booking of a Slot, which contains the Slot
// and the patient.
func BookingAppointment(patient nhs.Number, slot *schemas.Element) *schemas.Element {
	return appointmentIn(nhs.BookingAppointment, []*schemas.Element{slot}).
		Put("contained", slot.Clone().Remove("meta")).
		Put("contained", Patient("patient", patient).Remove("meta")).
		Set("slot.reference", "#"+slot.ID()).
		Set("participant.actor.reference", "#patient").
		Set("participant.status", "accepted")
}
