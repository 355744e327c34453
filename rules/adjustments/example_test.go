package adjustments_test

import (
	"fmt"
	"log"
	"time"

	"github.com/google/uuid"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/synthetic"
)

func ExampleCreate() {
	plan, err := adjustments.Create("Condition", synthetic.Condition("9990000018", synthetic.Memory, ""))
	if err != nil {
		log.Fatal(err)
	}

	// A server loads the record plan.Record into the draft, and commits the changes.
	draft := &rules.Draft{Actor: rules.Actor{User: "nurse", Organisation: "X99999"}, Now: time.Now(), NewID: uuid.NewString}
	created, err := plan.Rule(draft)
	if err != nil {
		log.Fatal(err)
	}
	for _, change := range draft.Changes(created) {
		fmt.Println(plan.Record, change.Action, change.Resource.Type())
	}
	// Output:
	// patient/9990000018 create Condition
	// patient/9990000018 list-step List
}

func ExampleValidate() {
	flag := synthetic.Flag("9990000018", synthetic.EasyRead, "").Set("status", "inactive").Set("code.coding.code", "796161000000102")
	problems, warnings := adjustments.Validate("Flag", flag)
	fmt.Println(problems)
	fmt.Println(warnings)
	// Output:
	// [Flag.status must be active in a new Flag, not "inactive"]
	// [Flag.code.coding[0].code looks wrong: "796161000000102" is not a SNOMED CT id: its check digit is wrong]
}
