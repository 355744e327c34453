package rest

import (
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"raflag/rules"
	"raflag/schemas"
)

// mediaTypes include those of FHIR DSTU2, and the plain ones.
var mediaTypes = map[string]schemas.Format{
	"application/fhir+json": schemas.JSON,
	"application/json+fhir": schemas.JSON,
	"application/json":      schemas.JSON,
	"text/json":             schemas.JSON,
	"application/fhir+xml":  schemas.XML,
	"application/xml+fhir":  schemas.XML,
	"application/xml":       schemas.XML,
	"text/xml":              schemas.XML,
}

// essence returns an item of a header without its parameters, in lower case.
func essence(item string) string {
	name, _, _ := strings.Cut(item, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

// weight returns the q of an item of Accept or Accept-Encoding.
func weight(item string) float64 {
	for parameter := range strings.SplitSeq(item, ";") {
		if value, ok := strings.CutPrefix(strings.TrimSpace(parameter), "q="); ok {
			q, _ := strconv.ParseFloat(value, 64)
			return q
		}
	}
	return 1
}

// chooseFormat sets the format of the reply. A raw route needs one only for its
// errors, so it takes any Accept header.
func chooseFormat(c *Call) (err error) {
	c.format, err = negotiate(c.Query, c.Request.Header)
	if c.Route.Raw {
		return nil
	}
	return err
}

// negotiate picks the reply's format: by _format, else Accept, else the
// request's own Content-Type, else JSON. With an error, it gives the format in
// which to report it.
func negotiate(query url.Values, header http.Header) (schemas.Format, error) {
	accepted, acceptErr := acceptedFormat(header)
	asked := query.Get("_format")
	if asked == "" {
		return accepted, acceptErr
	}
	// An unescaped + arrives as a space.
	name := strings.ReplaceAll(essence(asked), " ", "+")
	if !strings.Contains(name, "/") {
		name = "application/" + name
	}
	if format, ok := mediaTypes[name]; ok {
		return format, nil
	}
	return accepted, rules.Refuse(rules.UnsupportedMedia, "the parameter _format must be json or xml, not %s", schemas.Quote(asked))
}

func acceptedFormat(header http.Header) (schemas.Format, error) {
	own := mediaTypes[essence(header.Get("Content-Type"))]
	accept := strings.Join(header.Values("Accept"), ",")
	if strings.TrimSpace(accept) == "" {
		return own, nil
	}

	// A type that is named outranks a wildcard, also when it is named with q=0.
	named := map[schemas.Format]float64{}
	var wildcard float64
	first, best := own, 0.0
	for item := range strings.SplitSeq(accept, ",") {
		name, q := essence(item), weight(item)
		if format, ok := mediaTypes[name]; ok {
			named[format] = max(named[format], q)
			if q > best {
				first, best = format, q
			}
		} else if name == "*/*" || name == "application/*" || name == "*" {
			wildcard = max(wildcard, q)
		}
	}
	if wildcard > best {
		for _, format := range []schemas.Format{own, schemas.JSON, schemas.XML} {
			if _, mentioned := named[format]; !mentioned {
				return format, nil
			}
		}
	}
	if best == 0 {
		return own, rules.Refuse(rules.UnsupportedMedia, "the Accept header must allow application/fhir+json or application/fhir+xml, and is %s",
			schemas.Quote(accept))
	}
	return first, nil
}

// bodyFormat reads Content-Type.
func bodyFormat(header http.Header) (format schemas.Format, charset string, err error) {
	contentType := header.Get("Content-Type")
	name, parameters, err := mime.ParseMediaType(contentType)
	format, ok := mediaTypes[name]
	if err != nil || !ok {
		return 0, "", rules.Refuse(rules.UnsupportedMedia, "the Content-Type header must be application/fhir+json or application/fhir+xml, and is %s",
			schemas.Quote(contentType))
	}
	return format, parameters["charset"], nil
}

// lists reports whether a comma-separated header has an item with a weight above 0.
func lists(header http.Header, name, wanted string) bool {
	for _, value := range header[name] {
		for item := range strings.SplitSeq(value, ",") {
			if strings.EqualFold(strings.Map(dropQuoting, essence(item)), wanted) && weight(item) > 0 {
				return true
			}
		}
	}
	return false
}

func dropQuoting(r rune) rune {
	if r == '"' || r == ' ' {
		return -1
	}
	return r
}
