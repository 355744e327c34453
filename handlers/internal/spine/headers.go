package spine

import (
	"net/http"

	"raflag/handlers/internal/rest"
)

// sessionUser is the header in which a system names the person who is using it.
var sessionUser = rest.NumberHeader("NHSD-Session-URID")

// Headers are those of the Reasonable Adjustments guide, for a server with an ASID.
// None is demanded.
func Headers(asid string) []rest.HeaderRule { return headers(asid, rest.OpaqueHeader("X-Request-ID")) }

// GatewayHeaders are the same, as NHS Digital's gateway wants them.
func GatewayHeaders(asid string) []rest.HeaderRule {
	return headers(asid, rest.UUIDHeader("X-Request-ID"))
}

func headers(asid string, requestID rest.HeaderRule) []rest.HeaderRule {
	return []rest.HeaderRule{
		rest.NumberHeader("FromASID"), AddresseeHeader("ToASID", asid), InteractionHeader("InteractionID"),
		rest.OpaqueHeader("TraceID"), sessionUser, requestID, rest.OpaqueHeader("X-Correlation-ID"),
	}
}

// AddresseeHeader takes the server's own ASID, or any if that is empty.
func AddresseeHeader(name, asid string) rest.HeaderRule {
	rule := rest.NumberHeader(name)
	rule.Hint = "this server's ASID"
	if asid == "" {
		return rule
	}
	return rule.Only(rule.Hint, func(value string) bool { return value == asid })
}

// InteractionHeader takes one of the ids that name a route, or any id if it is given
// none.
func InteractionHeader(name string, ids ...string) rest.HeaderRule {
	rule := rest.OpaqueHeader(name)
	rule.Hint, rule.Values = "the id of this interaction", ids
	return rule
}

// TraceID returns the id by which other systems know a request, or "".
func TraceID(header http.Header) string {
	for _, name := range []string{"Ssp-Traceid", "Traceid", "X-Correlation-Id"} {
		if id := header.Get(name); rest.IsOpaqueID(id) {
			return id
		}
	}
	return ""
}
