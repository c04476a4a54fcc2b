package second

import (
	"net/http"
	"net/http/httptest"
	"net/url"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/session"
)

const bindingPath = "/device"

// Binding is a setting for [New] that binds sessions to their devices.
func Binding(c *session.Config) { c.DeviceBindingPath = bindingPath }

// Prove posts a device's proof. Without the id of a binding that is a registration,
// and without a proof it asks for a challenge.
func (h *Host) Prove(b *host.Browser, binding, proof string) *httptest.ResponseRecorder {
	r := host.Link{URL: bindingPath, Form: url.Values{}}.Request()
	setIfAny(r.Header, "Sec-Secure-Session-Id", binding)
	setIfAny(r.Header, "Secure-Session-Response", proof)
	return b.Send(h.Sessions.DeviceBindingHandler(), r)
}

func setIfAny(header http.Header, name, value string) {
	if value != "" {
		header.Set(name, value)
	}
}
