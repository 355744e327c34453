package adjustments

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// requiredPatient reads the one patient that an operation is about.
func requiredPatient(c *rest.Call, arguments url.Values) (nhs.Number, error) {
	patient, err := rules.Patient(arguments)
	if err == nil && patient == "" {
		err = rules.Refuse(rules.MissingParameter, "%s needs the parameter patient, with an NHS number", c.Route.Interaction)
	}
	return patient, err
}

// patientAndText reads the arguments of an operation that takes a patient and one
// optional text. Each may be in the query, or in the Parameters that were sent.
func patientAndText(c *rest.Call, sent *schemas.Element, textName string) (nhs.Number, string, error) {
	arguments, err := argumentsIn(sent, "patient", textName)
	if err != nil {
		return "", "", err
	}
	for name, values := range c.Query {
		arguments[name] = append(arguments[name], values...)
	}
	patient, err := requiredPatient(c, arguments)
	if err != nil {
		return "", "", err
	}

	// A form sends an empty field for a text that was not filled in.
	arguments[textName] = slices.DeleteFunc(arguments[textName], func(text string) bool { return strings.TrimSpace(text) == "" })
	text, err := rules.One(arguments, textName)
	if !utf8.ValidString(text) || strings.ContainsFunc(text, isUnstorable) {
		err = rules.Refuse(rules.BadParameter, "the parameter %s must be plain text in UTF-8", textName)
	}
	return patient, text, err
}

// patientsIn returns the patients whom an operation's Parameters name, even if
// the Parameters are invalid in other ways. Some of the numbers may be empty.
func patientsIn(sent *schemas.Element) []nhs.Number {
	if sent.Type() != "Parameters" {
		return nil
	}
	arguments, _ := argumentsIn(sent, append([]string{"patient"}, mergeParameters...)...)
	patient, _ := rules.Patient(arguments)
	source, _ := mergedPatient(arguments, "source-patient")
	target, _ := mergedPatient(arguments, "target-patient")
	return []nhs.Number{patient, source, target}
}

// isUnstorable is true of the characters that a FHIR string, or XML, cannot hold.
func isUnstorable(r rune) bool {
	return unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r) || r == 0xFFFE || r == 0xFFFF
}

// argumentsIn returns the values in a Parameters, which may be nil, as a query would
// spell them. Beside an error, it returns those that it could read.
func argumentsIn(sent *schemas.Element, names ...string) (arguments url.Values, err error) {
	arguments = url.Values{}
	if sent == nil {
		return arguments, nil
	}
	if err := rules.ExpectType(sent, "Parameters"); err != nil {
		return arguments, err
	}
	for _, parameter := range sent.All("parameter") {
		name, value := parameter.Text("name"), valueOf(parameter.Get("value[x]"))
		known := slices.Contains(names, name)
		switch {
		case known && value != "":
			arguments.Add(name, value)
		case err != nil:
		case known:
			err = rules.RefuseAt(rules.BadParameter, sent.PathTo(parameter), "needs a value for %s", name)
		default:
			err = rules.RefuseAt(rules.BadParameter, sent.PathTo(parameter), "is named %s, and this operation takes %s", schemas.Quote(name), strings.Join(names, ", "))
		}
	}
	return arguments, err
}

func valueOf(value *schemas.Element) string {
	switch value.Type() {
	case "Identifier":
		if value.Text("system") == "" {
			return value.Text("value")
		}
		return value.Text("system") + "|" + value.Text("value")
	case "Reference":
		if value.Get("reference") == nil {
			return valueOf(value.Get("identifier"))
		}
		return value.Text("reference")
	}
	return value.Value()
}
