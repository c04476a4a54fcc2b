package durability

import (
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
)

const sessionsPerUser = 5

// BenchmarkOneUser lists and revokes the five sessions of a random user, in a
// store of 10,000 sessions and in one of 100,000. The two take turns, so that
// whatever else the machine does weighs on both. It reports medians.
func BenchmarkOneUser(b *testing.B) {
	for _, kind := range backends {
		b.Run(kind.name, func(b *testing.B) {
			small, large := populate(b, kind.start(b), 10_000), populate(b, kind.start(b), 100_000)
			for b.Loop() {
				small.measure(b)
				large.measure(b)
			}
			b.ReportMetric(0, "ns/op")
			report(b, "list", small.list, large.list)
			report(b, "revoke", small.revoke, large.revoke)
		})
	}
}

type population struct {
	*host
	users        int
	list, revoke []time.Duration
}

func populate(b *testing.B, in backend, sessions int) *population {
	connect := func(l location) *host {
		store, closer, err := l.open(b.Context())
		require.NoError(b, err)
		b.Cleanup(func() { assert.NoError(b, closer.Close()) })
		h, err := newHost(cookie.GenerateKey(), store, nil)
		require.NoError(b, err)
		return h
	}
	quick := in.location
	if quick.Dialect == sqlstore.SQLite {
		quick.Source += "?_pragma=synchronous(off)"
	}
	p := &population{host: connect(quick), users: sessions / sessionsPerUser}
	each(sessions, 8, func(i int) { p.signIn(b, strconv.Itoa(i%p.users)) })
	p.host = connect(in.location)
	return p
}

func (p *population) signIn(b *testing.B, user string) {
	_, err := p.guard.Start(httptest.NewRecorder(), &http.Request{}, session.SignIn{Subject: user})
	assert.NoError(b, err)
}

func (p *population) measure(b *testing.B) {
	user := strconv.Itoa(rand.IntN(p.users))
	start := time.Now()
	listed, listErr := p.sessions.List(b.Context(), user)
	between := time.Now()
	revokeErr := p.sessions.RevokeAll(b.Context(), user)
	p.list, p.revoke = append(p.list, between.Sub(start)), append(p.revoke, time.Since(between))

	require.NoError(b, listErr)
	require.NoError(b, revokeErr)
	require.Len(b, listed, sessionsPerUser)
	for range sessionsPerUser {
		p.signIn(b, user)
	}
}

func report(b *testing.B, name string, small, large []time.Duration) {
	median := func(times []time.Duration) float64 {
		slices.Sort(times)
		return float64(times[len(times)/2]) / float64(time.Microsecond)
	}
	b.ReportMetric(median(small), name+"-10k-µs")
	b.ReportMetric(median(large), name+"-100k-µs")
	b.ReportMetric(median(large)/median(small), name+"-ratio")
}
