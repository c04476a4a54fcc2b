package main

import (
	"encoding/json"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
)

// Each device's key is derived from its user's name, so the tests can sign with it.
func (w secondWriter) writeBindings() {
	w.SetClock(-10 * time.Second)
	b, offer := w.offerBinding("offered")
	w.keepDevice("offered", b, "", offer)

	w.SetClock(-5 * time.Minute)
	b, binding := w.bind("bound")
	w.keepDevice("bound", b, binding, "")

	// This one's second cookie has expired when the recording ends.
	w.SetClock(-630 * time.Second)
	b, binding = w.bind("challenged")
	w.SetClock(-time.Minute)
	challenge := devicetest.Challenge(w.Prove(b, binding, "").Header())
	w.keepDevice("challenged", b, binding, challenge)
}

func (w secondWriter) offerBinding(user string) (b *host.Browser, offer string) {
	b = &host.Browser{}
	form := w.Authorize(b, w.Web, "client_id=shop")
	form.Form.Set("user", user)
	response := b.Send(w.SignIn, form.Request())
	return b, devicetest.Offer(response.Header())
}

func (w secondWriter) bind(user string) (b *host.Browser, binding string) {
	b, offer := w.offerBinding(user)
	response := w.Prove(b, "", devicetest.KeyOf(user).Registration(offer))
	var instructions struct {
		ID string `json:"session_identifier"`
	}
	check(json.Unmarshal(response.Body.Bytes(), &instructions))
	return b, instructions.ID
}

func (w secondWriter) keepDevice(name string, b *host.Browser, binding, challenge string) {
	views := host.Views(w.load(b))
	w.browsers[name] = host.Recorded{Browser: *b.Copy(), Sessions: views, Binding: binding, Challenge: challenge}
}
