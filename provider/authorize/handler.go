package authorize

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// maxBodySize leaves room for a large SAML response.
const maxBodySize = 1 << 20

// The parameters of the Handler's own forms and links.
const (
	flowParam    = "flow"
	stepParam    = "step"
	restartField = "restart"
)

// A Handler runs sign-ins. As an http.Handler it serves the forms and links of
// their steps, and the returns from upstream providers. It is safe for concurrent
// use.
type Handler struct {
	config   Config
	sessions *session.Manager
	core     *bridge.Manager[*session.Session]
	logout   bridge.SignInHooks[*session.Session] // nil without Config.Logout

	// A flow's name stands in its forms and links.
	flows map[string]*provider.Flow
	names map[*provider.Flow]string
	// upstreams finds a step by the first half of its UpstreamState.
	upstreams map[string]target
	// uses says what each flow needs of a request.
	uses       map[*provider.Flow]usage
	compressor compressor

	answerCookie *cookie.Raw
}

// A target is one step of one flow, by their names.
type target struct{ flow, step string }

// A usage says which kinds of step a flow has.
type usage struct{ upstream, perApp bool }

// New returns a Handler for flows that were made with sessions, or an error that
// names the wrong setting.
func New(sessions *session.Manager, c Config) (*Handler, error) {
	if sessions == nil {
		return nil, errors.New("authorize: the session.Manager is nil")
	}
	if err := c.validate(); err != nil {
		return nil, fmt.Errorf("authorize: %w", err)
	}
	answerCookie, err := sessions.Cookies().Raw("tx-answer")
	if err != nil {
		return nil, err
	}
	c.Steps = maps.Clone(c.Steps)
	h := &Handler{
		config: c, sessions: sessions, core: bridge.Of(sessions), answerCookie: answerCookie,
		flows: map[string]*provider.Flow{}, names: map[*provider.Flow]string{}, upstreams: map[string]target{},
		uses: map[*provider.Flow]usage{},
	}
	if c.Logout != nil {
		h.logout = bridge.Of(c.Logout).SignIn
	}
	for _, flow := range c.Flows {
		h.add(flow)
	}
	return h, nil
}

// add names a flow after its policy. One policy may have several flows, such as
// one for OpenID Connect and one for SAML, so later ones get a number.
func (h *Handler) add(flow *provider.Flow) {
	name := flow.Policy().ID
	for n := 2; h.flows[name] != nil; n++ {
		name = flow.Policy().ID + "." + strconv.Itoa(n)
	}
	h.flows[name] = flow
	h.names[flow] = name
	for id, step := range h.config.Steps {
		if t := (target{name, id}); step.isUpstream() {
			h.upstreams[t.key()] = t
		}
	}
	h.uses[flow] = usage{
		upstream: anyStep(flow.Steps(), func(step provider.Step) bool { return h.config.Steps[step.ID].isUpstream() }),
		perApp:   anyStep(flow.Steps(), func(step provider.Step) bool { return step.PerApp }),
	}
}

func anyStep(steps []provider.Step, is func(provider.Step) bool) bool {
	return slices.ContainsFunc(steps, func(step provider.Step) bool {
		return is(step) || anyStep(step.OneOf, is) || anyStep(step.Sequence, is)
	})
}

// owner names this Handler and one of its flows. A transaction keeps it, because
// package provider takes two flows with the same policy ID and step IDs for one,
// and the user could switch to the more lenient by editing the form.
func (h *Handler) owner(flow *provider.Flow) string { return h.config.Path + "?" + h.names[flow] }

// Begin signs the user in for an app's request, which the caller has checked. It
// shows the first step that the browser's session has not met, or calls
// [Config.Answer] at once if there is none.
func (h *Handler) Begin(w http.ResponseWriter, r *http.Request, req Request) {
	s := h.newSignIn(w, r)
	s.state = state{Request: req, began: h.core.Now()}
	s.finish(s.begin())
}

// ServeHTTP continues a sign-in. It takes bodies of up to 1 MiB. Every request
// must carry the sign-in's CSRF token or a visit's state, so http.CrossOriginProtection adds nothing,
// and it would refuse an upstream provider's POST.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s := h.newSignIn(w, r)
	if r.Method != http.MethodGet && r.Method != http.MethodPost {
		w.Header().Set("Allow", "GET, POST")
		s.showFailure(Failure{
			Status: http.StatusMethodNotAllowed,
			Err:    errors.New("authorize: the method is not GET or POST"),
		})
		return
	}
	if failure := parseForm(w, r); failure != nil {
		s.showFailure(*failure)
		return
	}
	if query := r.URL.Query(); query.Has(answerParam) {
		s.finish(s.release(query.Get(answerParam)))
	} else if query.Has(flowParam) {
		s.finish(s.serveStep(target{query.Get(flowParam), query.Get(stepParam)}))
	} else {
		s.finish(s.serveReturn())
	}
}

func parseForm(w http.ResponseWriter, r *http.Request) *Failure {
	if r.Body != nil {
		r.Body = http.MaxBytesReader(w, r.Body, maxBodySize)
	}
	err := r.ParseForm()
	if err == nil {
		err = r.ParseMultipartForm(maxBodySize) //nolint:gosec // The body is limited above.
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return &Failure{
			Status: http.StatusRequestEntityTooLarge,
			Err:    errors.New("authorize: the body is longer than 1 MiB"),
		}
	}
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return &Failure{Status: http.StatusBadRequest, Err: errors.New("authorize: the form is malformed")}
	}
	return nil
}
