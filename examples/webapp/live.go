package main

import (
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/session"
)

// remaining answers with the seconds that the session has left. Unlike a time of day,
// they do not depend on the browser's clock.
func (a *app) remaining(w http.ResponseWriter, r *http.Request) {
	s, ok := session.FromContext(r.Context())
	if !ok {
		http.Error(w, "Not signed in.", http.StatusUnauthorized)
		return
	}
	fmt.Fprint(w, int(a.guard.Expires(s).Sub(a.now()).Seconds()))
}

// stream sends the server's time each second, for as long as the session lasts.
func (a *app) stream(w http.ResponseWriter, r *http.Request) error {
	s, ok := session.FromContext(r.Context())
	if !ok {
		http.Error(w, "Not signed in.", http.StatusUnauthorized)
		return nil
	}
	ctx, cancel, err := a.guard.Watch(r.Context(), s)
	if err != nil {
		return err
	}
	defer cancel()

	w.Header().Set("Content-Type", "text/event-stream")
	ticks := time.Tick(time.Second)
	for ctx.Err() == nil {
		fmt.Fprintf(w, "data: %s\n\n", a.now().Format(time.TimeOnly))
		_ = http.NewResponseController(w).Flush() // A failed write cancels ctx.
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	return nil
}
