package schemas_test

import (
	"fmt"
	"log"

	"raflag/schemas"
)

func ExampleParse() {
	flag, err := schemas.Parse([]byte(`<Flag><status value="active"/><code><text value="Easy read"/></code></Flag>`), schemas.XML, "")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(flag.Text("code.text"))
	fmt.Println(schemas.Validate(flag))
	fmt.Println(string(flag.Set("subject.reference", "Patient/9990000018").AppendJSON(nil)))
	// Output:
	// Easy read
	// Flag.subject is required
	// {"resourceType":"Flag","status":"active","code":{"text":"Easy read"},"subject":{"reference":"Patient/9990000018"}}
}

func ExampleProfile_Problems() {
	profile := &schemas.Profile{Constraints: []schemas.Constraint{schemas.Require("category"), schemas.Forbid("author")}}
	flag := schemas.New("Flag").Set("status", "active").Set("code.text", "Easy read").Set("author.display", "A nurse")
	for _, problem := range profile.Problems(flag) {
		fmt.Println(problem)
	}
	// Output:
	// Flag.subject is required
	// Flag.category is required
	// Flag.author is not allowed here
}

func ExampleRelease_Convert() {
	reference := schemas.R4.New("Reference").Set("reference", "Patient/9990000018").Set("type", "Patient")
	converted, left := schemas.STU3.Convert(reference)
	fmt.Println(string(converted.AppendJSON(nil)))
	fmt.Println(reference.PathTo(left[0].At), left[0].Message)
	// Output:
	// {"reference":"Patient/9990000018"}
	// Reference.type has no counterpart in FHIR STU3
}
