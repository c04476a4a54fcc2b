package peer

import (
	"context"
	"encoding/gob"
	"errors"
	"io"

	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

type server struct {
	*second.Host
	flows map[string]*provider.Flow
}

// Serve runs an auth server on store. It answers each [Call] from in with a [Reply],
// both as gobs, until in ends. The flow "consent" has the step consent after the password.
func Serve(ctx context.Context, store session.Store, consent provider.Step, in io.Reader, out io.Writer) error {
	s, err := newServer(store, consent)
	if err != nil {
		return err
	}
	calls, replies := gob.NewDecoder(in), gob.NewEncoder(out)
	for {
		var call Call
		err := calls.Decode(&call)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := replies.Encode(s.answer(ctx, call)); err != nil {
			return err
		}
	}
}

// Consent is a consent step as the second release can declare it: one proof serves all apps.
func Consent() provider.Step {
	return provider.Step{ID: "consent", Provider: provider.Default("consent")}
}

func newServer(store session.Store, consent provider.Step) (*server, error) {
	h, err := second.New(store, nil)
	if err != nil {
		return nil, err
	}
	// A session that was taken over has passed no step, so no other flow is silent for it.
	nobodyKnown := func(claims claim.Set) bool {
		_, known := claims["sub"]
		return !known
	}
	lenient, err := provider.NewFlow(h.Sessions, provider.Config{
		Policy: session.Policy{ID: "lenient", Lifetime: h.Web.Policy().Lifetime},
		Steps:  []provider.Step{{ID: "password", When: nobodyKnown}},
	})
	if err != nil {
		return nil, err
	}
	consenting, err := provider.NewFlow(h.Sessions, provider.Config{
		Policy: session.Policy{ID: "consent", Lifetime: h.Web.Policy().Lifetime},
		Steps:  []provider.Step{{ID: "password", Provider: provider.Default("local", "sub")}, consent},
	})
	if err != nil {
		return nil, err
	}
	s := &server{Host: h, flows: map[string]*provider.Flow{}}
	for _, flow := range []*provider.Flow{h.Web, h.MFA, h.PerApp, h.PerPolicy, lenient, consenting} {
		s.flows[flow.Policy().ID] = flow
	}
	return s, nil
}

func (s *server) answer(ctx context.Context, call Call) Reply {
	s.SetClock(call.Clock)
	s.Apps.Down.Store(call.AppsDown)
	toldBefore := len(s.Apps.Told())
	reply := Reply{Browser: call.Browser}
	err := s.perform(ctx, call, &reply)
	// Nothing may go on in the background once the other server has its turn.
	errDrain := s.Logout.Drain(ctx)
	reply.Told = s.Apps.Told()[toldBefore:]
	reply.Err = nameOf(errors.Join(err, errDrain))
	return reply
}

func nameOf(err error) string {
	switch {
	case err == nil:
		return ""
	case errors.Is(err, provider.ErrSessionEnded):
		return SessionEnded
	case errors.Is(err, provider.ErrStale):
		return Stale
	case errors.Is(err, session.ErrEnded):
		return Ended
	case errors.Is(err, session.ErrExpired):
		return Expired
	}
	return err.Error()
}
