package handlers

import (
	"net/http"

	"github.com/rs/cors"
)

// allowing lets pages from some origins call the server. They send a token of
// their own, so cookies and client certificates stay out of it.
func allowing(origins []string, next http.Handler) http.Handler {
	if len(origins) == 0 {
		return next
	}
	return cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedMethods: []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodDelete},
		AllowedHeaders: []string{"*"},
		ExposedHeaders: []string{
			"ETag", "Location", "Content-Location", "Last-Modified", "Retry-After", "Preference-Applied",
			"WWW-Authenticate", "X-Request-ID", "X-Correlation-ID", "X-Progress", "Expires", "Link",
		},
		MaxAge: 600,
	}).Handler(next)
}
