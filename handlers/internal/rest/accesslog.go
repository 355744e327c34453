package rest

import (
	"raflag/handlers/internal/accesslog"
	"raflag/rules"
)

// LogAccess writes a finished call's line. The reason is empty unless it was refused.
func (s *Server) LogAccess(c *Call, status int, reason rules.Reason) {
	if !s.config.AccessLog.Enabled() || c.API.Public() {
		return
	}
	refused := reason != ""
	// The body is not read if the caller could not be identified.
	if refused && c.Actor.User != "" && !c.Body.started {
		readRefused(c)
	}
	if c.API.Subjects != nil {
		if err := c.API.Subjects(c, refused); err != nil {
			s.config.Log.Warn("the access log names patients as they were stored", "error", err)
		}
	}
	line := c.AccessLine()
	line.Status, line.Refusal = status, reason
	c.Touched.Fill(&line)
	s.config.AccessLog.Write(line)
}

// readRefused reads the body of a request that was refused before its body was
// read, because the body may be all that names its patient. The request has been
// refused already, so a further error changes nothing.
func readRefused(c *Call) {
	if c.Route.TakesForm() {
		_ = readForm(c)
	} else if len(c.Route.Takes) > 0 && c.Route.BodyLimit == 0 {
		_, _ = c.Body.Resource()
	}
}

// AccessLine starts a line of the access log, with who asked for what.
func (c *Call) AccessLine() accesslog.Line {
	line := accesslog.Line{
		Time: c.Now().UTC(), User: c.Actor.User, Organisation: c.Actor.Organisation, System: c.Actor.System,
		Address: c.Request.RemoteAddr, Method: accesslog.Clip(c.Request.Method), Path: accesslog.Clip(c.Request.URL.Path),
		Headers: map[string]string{},
	}
	if c.Token != nil {
		line.Client = c.Token.Client()
	}
	for _, rule := range c.Route.Headers {
		if value := c.Request.Header.Get(rule.key); value != "" {
			line.Headers[rule.Name] = accesslog.Clip(value)
		}
	}
	return line
}
