package web

import (
	"net/http"

	"github.com/lanyard/lanyard/internal/nocache"
)

// Private sets the headers that every response of a sign-out has, and returns them all.
func Private(w http.ResponseWriter) http.Header {
	h := w.Header()
	nocache.Forbid(h)
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
	return h
}

// HeaderRoom is how many more bytes of headers a response can take. Proxies often
// Allow 4 KB, of which some is left for the status line and the server's own.
func HeaderRoom(h http.Header) int {
	room := 4096 - 400
	for name, values := range h {
		for _, value := range values {
			room -= len(name) + len(": \r\n") + len(value)
		}
	}
	return room
}

// TooLongForHeader reports whether address has to go into a page, because a
// redirect to it would have more headers than proxies allow.
func TooLongForHeader(w http.ResponseWriter, address string) bool {
	const short = 512 // If even this does not fit, the host has allowed large headers.
	return len(address) > max(HeaderRoom(Private(w)), short)
}
