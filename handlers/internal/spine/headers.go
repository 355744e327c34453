package spine

import "raflag/handlers/internal/rest"

// Headers are those of the Reasonable Adjustments guide. None is demanded.
func Headers() []rest.HeaderRule { return headers(rest.OpaqueHeader("X-Request-ID")) }

// GatewayHeaders are the same, as NHS Digital's gateway wants them.
func GatewayHeaders() []rest.HeaderRule { return headers(rest.UUIDHeader("X-Request-ID")) }

func headers(requestID rest.HeaderRule) []rest.HeaderRule {
	return []rest.HeaderRule{
		rest.NumberHeader("FromASID"), rest.AddresseeHeader("ToASID"), rest.InteractionHeader("InteractionID"),
		rest.OpaqueHeader("TraceID"), rest.NumberHeader("NHSD-Session-URID"), requestID, rest.OpaqueHeader("X-Correlation-ID"),
	}
}
