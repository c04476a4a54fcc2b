package compat

import (
	"context"
	"crypto/rand"
	"encoding/gob"
	"io"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/peer"
	"github.com/lanyard/lanyard/examples/suites/compat/stores"
	"github.com/lanyard/lanyard/provider"
)

// A connection leads to a running peer.Serve.
type connection struct {
	calls   *gob.Encoder
	replies *gob.Decoder
}

func newConnection(to io.Writer, from io.Reader) connection {
	return connection{calls: gob.NewEncoder(to), replies: gob.NewDecoder(from)}
}

// startProgram runs a release's server, which ends when its input does.
func startProgram(t *testing.T, program, kind, address string) connection {
	cmd := exec.Command(program, kind, address)
	cmd.Stderr = os.Stderr
	to, err := cmd.StdinPipe()
	require.NoError(t, err)
	from, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		assert.NoError(t, to.Close())
		assert.NoError(t, cmd.Wait())
	})
	return newConnection(to, from)
}

// startToday runs today's server in this process, where the race detector sees it.
func startToday(t *testing.T, kind, address string) connection {
	store, database, err := stores.Open(t.Context(), kind, address)
	require.NoError(t, err)
	consent := peer.Consent()
	consent.Role = provider.NoCredential
	consent.PerApp = true
	near, far := net.Pipe()
	stopped := make(chan error, 1)
	go func() {
		defer far.Close()
		stopped <- peer.Serve(context.WithoutCancel(t.Context()), store, consent, far, far)
	}()
	t.Cleanup(func() {
		assert.NoError(t, near.Close())
		assert.NoError(t, <-stopped)
		assert.NoError(t, database.Close())
	})
	return newConnection(near, near)
}

// A server is a connection as one test uses it.
type server struct {
	connection
	t     *testing.T
	clock *time.Duration
}

// A pair is two servers with one store and one clock. The writer starts what the
// reader takes up.
type pair struct {
	writer, reader server
	// user is the test's own, since tests share the store.
	user string
}

func newPair(t *testing.T, writer, reader connection) pair {
	clock := new(time.Duration)
	return pair{writer: server{writer, t, clock}, reader: server{reader, t, clock}, user: rand.Text()}
}

func (p pair) advance(d time.Duration) { *p.writer.clock += d }

// try makes a call from b, which is nil if the call needs no browser.
func (s server) try(b *host.Browser, call peer.Call) peer.Reply {
	s.t.Helper()
	if b == nil {
		b = &host.Browser{}
	}
	call.Clock = *s.clock
	call.Browser = *b
	require.NoError(s.t, s.calls.Encode(call))
	var reply peer.Reply
	require.NoError(s.t, s.replies.Decode(&reply))
	*b = reply.Browser
	return reply
}

// do is try for a call that must succeed.
func (s server) do(b *host.Browser, call peer.Call) peer.Reply {
	s.t.Helper()
	reply := s.try(b, call)
	require.Empty(s.t, reply.Err, call.Op)
	return reply
}

// session is do for a call that must return a session.
func (s server) session(b *host.Browser, call peer.Call) peer.View {
	s.t.Helper()
	reply := s.do(b, call)
	require.Len(s.t, reply.Sessions, 1, call.Op)
	return reply.Sessions[0]
}

// signIn begins a sign-in to the call's app, and submits its step.
func (s server) signIn(b *host.Browser, call peer.Call) peer.View {
	s.t.Helper()
	call.Op = peer.Begin
	s.do(b, call)
	call.Op = peer.Submit
	return s.session(b, call)
}

// authorize sends an app's request to package authorize, and returns where that leads.
func (s server) authorize(b *host.Browser, flow, query string) host.Link {
	s.t.Helper()
	return s.do(b, peer.Call{Op: peer.Authorize, Flow: flow, Query: query}).Next
}

func (s server) follow(b *host.Browser, link host.Link) host.Link {
	s.t.Helper()
	require.NotEmpty(s.t, link.URL, "the last page leads nowhere")
	return s.do(b, peer.Call{Op: peer.Follow, Link: link}).Next
}

func (s server) list(user string) []peer.View {
	s.t.Helper()
	return s.do(nil, peer.Call{Op: peer.List, User: user}).Sessions
}
