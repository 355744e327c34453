package handlers

import (
	"cmp"

	"raflag/handlers/internal/adjustments"
	"raflag/handlers/internal/appointments"
	"raflag/handlers/internal/bulk"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/patientflags"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/service"
	"raflag/handlers/internal/signin"
	"raflag/handlers/internal/subscriptions"
	"raflag/handlers/internal/twiin"
	"raflag/repository"
)

// An offer is an API, with whatever can be subscribed to or exported there.
type offer struct {
	api     *rest.API
	topic   *subscriptions.Topic
	dataset *bulk.Dataset
}

// offers lists all that is served. A new API is one more line.
func offers(c Config) []offer {
	return []offer{
		{api: adjustments.API(), topic: adjustments.Topic(), dataset: adjustments.Dataset()},
		{api: adjustments.GatewayAPI(), topic: adjustments.Topic(), dataset: adjustments.Dataset()},
		{api: patientflags.API(), topic: patientflags.Topic(), dataset: patientflags.Dataset()},
		{api: appointments.GPConnectAPI(c.GPConnectBodyVersion)},
		{api: appointments.BookingAPI()},
		{api: appointments.AdminAPI()},
		{api: twiin.API(c.TwiinScope), topic: twiin.Topic()},
		{api: service.API(c.CodeLists)},
	}
}

// assemble gives each API the routes that go with its offer, adds the token
// endpoint if there is a register of clients, and readies the notifier.
func (s *Server) assemble(state repository.State, feed repository.Feed, offers []offer) (apis []*rest.API) {
	exporter, register := bulk.New(state), notify.NewRegister(state, feed)
	topics := map[string]*subscriptions.Topic{}
	for _, o := range offers {
		if o.dataset != nil {
			o.api.Routes = append(o.api.Routes, exporter.Routes(o.dataset)...)
		}
		if o.topic != nil {
			served := subscriptions.Service{
				Topic: o.topic, Register: register, Allow: s.NotifyAllow.list(), PerOwner: cmp.Or(s.SubscriptionsPerOwner, notify.DefaultShare),
			}
			o.api.Routes = append(o.api.Routes, served.Routes()...)
			topics[o.topic.Name] = o.topic
		}
		apis = append(apis, o.api)
	}
	s.notifier = s.newNotifier(register, topics)

	if s.Tokens == nil || s.Tokens.Clients() == nil {
		return apis
	}
	return append([]*rest.API{signin.API(s.Tokens.Clients(), state, apis)}, apis...)
}
