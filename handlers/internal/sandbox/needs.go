package sandbox

import "raflag/schemas/synthetic"

// What synthetic records are made of. The codes are from the NHS's code systems
// and value sets, but for the causes, which are plain SNOMED CT.

// A need is an impairment, a condition that can lie behind it, and the
// adjustments that go with it.
type need struct {
	impairment, cause synthetic.Code
	note              string
	helps             []help
}

// A help is an adjustment, and a note that might be written on it.
type help struct {
	synthetic.Adjustment
	note string
}

func code(code, display string) synthetic.Code { return synthetic.Code{Code: code, Display: display} }

func adjust(category synthetic.Code, concept, display, note string) help {
	return help{synthetic.Adjustment{Concept: code(concept, display), Category: category}, note}
}

// The categories of adjustment.
var (
	support      = code("001", "Communication support")
	professional = synthetic.Interpreter.Category
	contact      = synthetic.TextMessage.Category
	format       = synthetic.EasyRead.Category
	additional   = code("005", "Additional communication needs and support")
	language     = code("006", "Community Language Support")
	assistance   = code("007", "Adjustments for providing Additional Support to patients")
	care         = code("008", "Adjustments for Individual Care Requirements")
	environment  = code("009", "Adjustments in relation to the environment of care")
	further      = code("010", "Adjustments to support Additional needs")
	bespoke      = code("011", "Bespoke Reasonable adjustments")
)

func own(note string) help {
	return adjust(bespoke, "1108111000000107", "Requires reasonable adjustments for health and care access (Equality Act 2010)", note)
}

var longAppointment = adjust(care, "1108171000000102", "Requires extended appointment", "Book a double slot.")

var needs = []need{
	{synthetic.Vision, code("23986001", "Glaucoma"), "Sees light & shapes, but can't read print.", []help{
		adjust(format, "936661000000109", "Requires information in contracted (Grade 2) Braille", "Allow 10 days for transcription."),
		adjust(contact, "795661000000104", "Requires contact by telephone", "Mornings are best."),
		adjust(assistance, "105506000", "Dependence on seeing eye dog", "Needs floor space beside the chair."),
	}},
	{synthetic.Hearing, code("60700002", "Sensorineural hearing loss"), "Worse on the left; loss > 70 dB.", []help{
		{synthetic.Interpreter, "Book the interpreter before offering a date."},
		{synthetic.TextMessage, "Does not take phone calls."},
		adjust(support, "441092009", "Does lip read", "Face the patient, and wear a clear mask."),
		adjust(support, "285055002", "Does use hearing aid", "Switch the hearing loop on."),
	}},
	{code("3", "Mobility (for example walking short distances or climbing stairs)"), code("24700007", "Multiple sclerosis"), "Varies from day to day.", []help{
		adjust(environment, "1108191000000103", "Requires wheelchair access", "Powered chair, 68 cm wide."),
		adjust(further, "1325771000000108", "Screening for risk of falls indicated", "Two falls in the last year."),
		own("Needs a hoist to reach the couch.\nBrings their own sling."),
	}},
	{synthetic.Learning, code("41040004", "Complete trisomy 21 syndrome"), "Understands short sentences, with pictures.", []help{
		{synthetic.EasyRead, "Send a copy to the support worker."},
		longAppointment,
		adjust(professional, "225835008", "Needs an advocate", "Arranged through the day centre."),
		adjust(additional, "1108141000000108", "Expresses pain atypically", "Goes quiet, and may say “fine” when in pain."),
	}},
	{synthetic.Memory, code("52448006", "Dementia"), "More confused late in the day.", []help{
		adjust(additional, "1108131000000104", "Requires appointment reminders", "The day before, and on the morning."),
		adjust(contact, "719561001", "Requires contact via carer", "Ask for the daughter, Siân."),
		adjust(language, "203311000000101", "Arabic language interpreter needed", "Has gone back to their first language: العربية."),
		longAppointment,
	}},
	{synthetic.MentalHealth, code("197480006", "Anxiety disorder"), "Finds waiting rooms very hard.", []help{
		adjust(environment, "1325391000000106", "Requires low noise environment", "Offer the side room."),
		adjust(care, "231501003", "Needle phobia", "Offer numbing cream an hour ahead."),
		own("Let them wait outside, and text when it is their turn."),
	}},
}

var (
	patientConsents = code("001", "Patient consent")
	proxies         = []synthetic.Code{
		code("002", "Best interest decision made on behalf of the patient (Mental Capacity Act 2005)"),
		code("003", "Lasting power of attorney for health and welfare, or court-appointed deputy, or equivalent"),
		code("004", "Other legitimate patient representative - parental responsibility"),
	}

	removalComments = []string{"Agreed at the annual review.", "The patient now manages without it.", "Another adjustment suits them better."}

	withdrawals = []struct {
		reason  synthetic.Code
		comment string
	}{
		{code("PatientDissent", "The patient has dissented to the creation of the Reasonable Adjustment flag"), "Does not want this shared."},
		{code("DoesntApply", "The Reasonable Adjustment flag no longer applies to the patient"), "Has made a full recovery."},
		{code("Error", "The Reasonable Adjustment flag was created in error"), "Recorded against the wrong patient."},
	}
)
