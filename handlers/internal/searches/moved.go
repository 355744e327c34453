package searches

import (
	"fmt"

	"raflag/handlers/internal/rest"
	"raflag/internal/moves"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// These extensions of an issue give the two numbers to a program.
const (
	movedFromExtension = "urn:raflag:moved-from"
	movedToExtension   = "urn:raflag:moved-to"
)

// AddMoves adds to a searchset an entry for each of the patients whose record has
// moved. Without it a client could take the new number's resources for a mistake.
func AddMoves(c *rest.Call, bundle *schemas.Element, found moves.Found, patients ...nhs.Number) {
	for _, from := range patients {
		to := found.End(from)
		if to == from {
			continue
		}
		outcome := c.API.Information(fmt.Sprintf("the NHS number %s has been replaced by %s, and this answer is from that number's record", from, to))
		issue := outcome.Get("issue").Set("severity", "warning")
		issue.AddExtension(movedFromExtension).Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(from))
		issue.AddExtension(movedToExtension).Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(to))
		bundle.Add("entry").Set("fullUrl", "urn:uuid:"+outcome.ID()).Put("resource", outcome).Set("search.mode", "outcome")
	}
}
