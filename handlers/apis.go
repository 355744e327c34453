package handlers

import (
	"cmp"

	"raflag/handlers/internal/adjustments"
	"raflag/handlers/internal/appointments"
	"raflag/handlers/internal/bulk"
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/patientflags"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/service"
	"raflag/handlers/internal/signin"
	"raflag/handlers/internal/subscriptions"
	"raflag/handlers/internal/twiin"
)

// An offer is an API, with whatever can be subscribed to or exported there.
type offer struct {
	api     *rest.API
	topic   *subscriptions.Topic
	dataset *bulk.Dataset
}

// offers lists all that is served. A new API is one more line.
func offers(c Config, k kit.Kit) []offer {
	return []offer{
		{api: adjustments.API(k), topic: adjustments.Topic(), dataset: adjustments.Dataset()},
		{api: adjustments.GatewayAPI(k), topic: adjustments.Topic(), dataset: adjustments.Dataset()},
		{api: patientflags.API(k), topic: patientflags.Topic(), dataset: patientflags.Dataset()},
		{api: appointments.GPConnectAPI(k, c.GPConnectBodyVersion)},
		{api: appointments.BookingAPI(k)},
		{api: appointments.AdminAPI(k)},
		{api: twiin.API(k, c.TwiinScope), topic: twiin.Topic()},
		{api: service.API(k.Repository.Ping, k.Describer.OpenAPI, forPage(c.PageAdjustments))},
	}
}

// assemble gives each API the routes that go with its offer, adds the token
// endpoint if there is a register of clients, and readies the notifier.
func (s *Server) assemble(k kit.Kit, offers []offer) (apis []*rest.API) {
	state := k.Repository.State()
	exporter, register := bulk.New(k.Repository, s.accessLog), notify.NewRegister(state, k.Feed)
	topics := map[string]*subscriptions.Topic{}
	for _, o := range offers {
		if o.dataset != nil {
			o.api.Routes = append(o.api.Routes, exporter.Routes(o.dataset)...)
		}
		if o.topic != nil {
			served := subscriptions.Service{
				Topic: o.topic, Register: register, Allow: s.NotifyAllow.list(), Clients: s.clients(),
				PerOwner: cmp.Or(s.SubscriptionsPerOwner, notify.DefaultShare),
			}
			o.api.Routes = append(o.api.Routes, served.Routes(o.api.Identify)...)
			topics[o.topic.Name] = o.topic
		}
		apis = append(apis, o.api)
	}
	s.notifier = s.newNotifier(register, topics)

	if s.clients() == nil {
		return apis
	}
	signIn := signin.Config{Clients: s.clients(), State: state, Log: s.Log, AccessLog: s.accessLog}
	return append([]*rest.API{signin.API(signIn, k.Describer, apis)}, apis...)
}
