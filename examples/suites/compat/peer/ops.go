package peer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func (s *server) perform(ctx context.Context, c Call, reply *Reply) error {
	b, flow := &reply.Browser, s.flows[c.Flow]
	switch c.Op {
	case Begin:
		result, err := b.Begin(flow, provider.Request{App: c.App, Fresh: c.Fresh})
		return s.reportSignIn(reply, result, err)
	case Submit:
		result, err := b.Submit(flow, c.Step, outcomeOf(c))
		return s.reportSignIn(reply, result, err)
	case Authorize:
		reply.Next = s.Authorize(b, flow, c.Query)
		return nil
	case Follow:
		reply.Next = b.Follow(s.SignIn, c.Link)
		return nil
	case Visit:
		return s.report(reply, b.Visit(flow, c.App), nil)
	case Load:
		found, err := s.load(b, flow, c.App)
		return s.report(reply, found, err)
	case TakeOver:
		_, found := s.TakeOver(b)
		return s.report(reply, found, nil)
	case SetCart:
		return s.setCart(ctx, b, c.Texts)
	case SetRoles:
		return s.setRoles(ctx, b, c.Texts)
	case SignOut:
		return b.Do(s.Sessions.End)
	case List:
		return s.list(ctx, reply, c.User)
	case RevokeAll:
		return s.Sessions.RevokeAll(ctx, c.User)
	case LookupSID:
		found, err := s.Sessions.LookupSID(ctx, c.SID)
		return s.report(reply, found, err)
	case CheckToken:
		found, err := s.Sessions.CheckToken(ctx, c.SID, c.Issued)
		return s.report(reply, found, err)
	case Deliver:
		return s.deliver(ctx)
	}
	return fmt.Errorf("there is no operation %q", c.Op)
}

func outcomeOf(c Call) provider.Outcome {
	switch c.Step {
	case "password":
		outcome := host.Password(c.User)
		outcome.Remember = c.Remember
		return outcome
	case "social":
		return second.Federated(c.User, host.Issuer, fmt.Sprint("sid-at-", c.Clock))
	}
	return provider.Outcome{}
}

func (s *server) reportSignIn(reply *Reply, result *provider.Result, err error) error {
	if result == nil {
		return err
	}
	reply.SID = result.SID
	return s.report(reply, result.Session, err)
}

// report adds the result of a call that returns a session, or nil, to reply.
func (s *server) report(reply *Reply, found *session.Session, err error) error {
	if found == nil || err != nil {
		return err
	}
	cart, err := second.Cart.Get(found)
	view := View{View: host.Views(found)[0], Cart: cart, StrictExpires: s.Strict.Expires(found).UTC()}
	reply.Sessions = append(reply.Sessions, view)
	return err
}

func (s *server) load(b *host.Browser, flow *provider.Flow, app string) (*session.Session, error) {
	guard, err := s.Sessions.Guard(flow.Policy())
	if err != nil {
		return nil, err
	}
	return guard.ForApp(app).Load(b.Request())
}

func (s *server) list(ctx context.Context, reply *Reply, user string) error {
	listed, err := s.Sessions.List(ctx, user)
	for _, found := range listed {
		err = errors.Join(err, s.report(reply, found, nil))
	}
	return err
}

func (s *server) setCart(ctx context.Context, b *host.Browser, items []string) error {
	found, err := s.Guard.Load(b.Request())
	if err != nil {
		return err
	}
	return second.Cart.Set(ctx, found, items)
}

func (s *server) setRoles(ctx context.Context, b *host.Browser, roles []string) error {
	found, err := s.Guard.Load(b.Request())
	if err != nil {
		return err
	}
	_, err = s.Sessions.SetClaims(ctx, found.ID(), claim.Set{"roles": claim.Strings(roles...)})
	return err
}

// deliver runs the worker until no call is pending.
func (s *server) deliver(ctx context.Context) error {
	ctx, stop := context.WithTimeout(ctx, time.Minute)
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- s.Logout.Run(ctx) }()
	err := s.awaitNonePending(ctx)
	stop()
	return errors.Join(err, <-stopped)
}

// awaitNonePending polls, because nothing announces that a call's result is stored.
func (s *server) awaitNonePending(ctx context.Context) error {
	ticker := time.NewTicker(10 * time.Millisecond)
	defer ticker.Stop()
	for {
		pending, err := s.Logout.Pending(ctx, 1)
		if err != nil || len(pending) == 0 {
			return err
		}
		<-ticker.C
	}
}
