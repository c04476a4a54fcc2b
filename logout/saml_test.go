package logout_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// plainProtocol stands where package samlslo does, and signs nothing. The start
// of a party's name is its binding.
type plainProtocol struct{}

func routeByName(name string) (bridge.Route, error) {
	binding, _, _ := strings.Cut(name, "-")
	if binding == "broken" {
		return bridge.RouteNone, errors.New("no metadata")
	}
	return map[string]bridge.Route{"get": bridge.RouteFrame, "post": bridge.RouteFrame, "soap": bridge.RouteDirect, "hop": bridge.RouteRedirect}[binding], nil
}

func messageTo(name, id string) bridge.Message {
	if strings.HasPrefix(name, "post") {
		return bridge.Message{URL: "https://" + name + ".test/slo", Form: values("id", id)}
	}
	return bridge.Message{URL: "https://" + name + ".test/slo?id=" + id}
}

func (plainProtocol) AppRoute(_ context.Context, app string) (bridge.Route, error) {
	return routeByName(app)
}

func (plainProtocol) UpstreamRoute(_ context.Context, name string) (bridge.Route, error) {
	return routeByName(name)
}

func (plainProtocol) AppMessage(_ context.Context, app session.App, id string) (bridge.Message, error) {
	return messageTo(app.ID, id), nil
}

func (plainProtocol) UpstreamMessage(_ context.Context, up session.Upstream, id string) (bridge.Message, error) {
	return messageTo(up.Issuer, id+"&name="+up.NameID.Value), nil
}

func (plainProtocol) Call(ctx context.Context, client *http.Client, app session.App) error {
	resp, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, "https://"+app.ID+".test/soap", nil)))
	if err != nil {
		return err
	}
	return errors.Join(bridge.StatusError(resp.StatusCode), resp.Body.Close())
}

func (plainProtocol) Reply(_ context.Context, asker string, partial bool) (bridge.Message, error) {
	if asker == "broken" {
		return bridge.Message{}, errors.New("cannot sign")
	}
	return bridge.Message{URL: "https://" + asker + ".test/done", Form: values("partial", fmt.Sprint(partial))}, nil
}

// plug mounts /slo, which takes answers (id, ok) and requests (app, sid).
func (w *world) plug() bridge.SAMLEngine[*session.Session] {
	engine := must(bridge.Of(w.svc).JoinSAML(plainProtocol{}))
	core := bridge.Of(w.m)
	w.serve("auth.test", mounted(w, "/slo", func(rw http.ResponseWriter, r *http.Request) {
		if id := r.FormValue("id"); id != "" {
			engine.Answered(rw, r, id, r.FormValue("ok") == "true")
			return
		}
		sid := r.FormValue("sid")
		req := bridge.SAMLRequest[*session.Session]{App: r.FormValue("app"), Asker: r.FormValue("asker"), Names: func(s *session.Session) bool {
			return r.FormValue("user") != "other" && slices.ContainsFunc(s.Apps(), func(a session.App) bool { return a.SID == sid })
		}}
		req.Involves, req.MarkUsed = req.Names, func() {}
		if stored, err := core.BySID(r.Context(), sid); err == nil {
			req.InStore.Live = append(req.InStore.Live, stored)
		}
		req.InBrowser = must(engine.BrowserSessions(r))
		if len(req.InBrowser.Live) > 0 || !engine.Resubmit(rw, r) {
			engine.SignOut(rw, r, req)
		}
	}))
	return engine
}

// useSAML signs in to SAML apps, and returns the sign-out request of the last.
func (b *browser) useSAML(up *session.Upstream, apps ...string) (request string) {
	for _, app := range apps {
		v := visit{app: session.App{ID: app, Protocol: session.SAML, NameID: session.NameID{Value: "ann@" + app}}}
		if up != nil {
			v.upstream = append(v.upstream, up)
		}
		sid, _ := b.signIn(v)
		request = issuer + "/slo?" + values("app", app, "asker", app, "sid", sid).Encode()
	}
	return request
}

func samlUpstream(name string) *session.Upstream {
	return &session.Upstream{Protocol: session.SAML, Issuer: name, NameID: session.NameID{Value: "u1"}}
}

func (p *page) partial() string {
	_, fields := p.form()
	return fields.Get("partial")
}

func (p *page) frameIDs() []string {
	return append(p.all(`<iframe [^>]*/slo\?id=([^"&]*)`), p.all(`name="id" value="([^"]*)"`)...)
}

func answerURL(id string, ok bool) string { return issuer + "/slo?id=" + id + "&ok=" + fmt.Sprint(ok) }

func TestSAMLOneSignOutCrossesProtocols(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		w.plug()
		b := w.browser()
		b.signIn(visit{scope: session.PerPolicy, app: session.App{ID: "back"}})
		b.use("shop")
		p := b.get(b.useSAML(samlUpstream("hop-idp"), "get-a", "post-b", "soap-c", "get-asker"))
		assert.Zero(t, b.sessions())
		assert.Len(t, w.told("back"), 1)
		assert.Equal(t, []logout.Status{logout.Delivered}, w.statuses("soap-c"))
		assert.Len(t, p.frames(), 2)
		assert.NotContains(t, p.body, "get-asker.test")
		assert.Contains(t, p.header.Get("Content-Security-Policy"), "frame-src 'self' https://get-a.test https://post-b.test https://shop.test;")

		next := p.next()
		require.Len(t, p.frameIDs(), 2)
		for _, id := range p.frameIDs() {
			ack := w.browser().get(answerURL(id, true))
			assert.Contains(t, ack.body, `parent.postMessage({"id":"`+id+`","success":true}, "/")`)
			if w.cookieOnly {
				next += "&answered=" + id // as the page's script does
			}
		}
		hop := queryOf(t, b.get(next).next())
		assert.Equal(t, "u1", hop.Get("name"))
		resubmitted := w.browser().post(issuer+"/slo", values("id", hop.Get("id"), "ok", "true"), "Sec-Fetch-Site", "cross-site")
		assert.Equal(t, "false", b.post(resubmitted.form()).partial())
		assert.Empty(t, b.request().Cookies())
		assert.Equal(t, "signed-out", b.get(answerURL(hop.Get("id"), true)).follow().kind(), "a repeat")
		if !w.cookieOnly {
			assert.Empty(t, w.pending())
		}
	})
}

func TestSAMLPartialLogout(t *testing.T) {
	for name, run := range map[string]func(*world, *browser) *page{
		"a frame is silent": func(_ *world, b *browser) *page { return b.get(b.useSAML(nil, "get-a", "get-asker")).follow() },
		"a frame refuses": func(_ *world, b *browser) *page {
			p := b.get(b.useSAML(nil, "get-a", "get-asker"))
			b.get(answerURL(p.frameIDs()[0], false))
			return p.follow()
		},
		"asked in a frame": func(_ *world, b *browser) *page {
			return b.get(b.useSAML(nil, "get-a", "get-asker"), "Sec-Fetch-Dest", "iframe")
		},
		"a call hangs": func(w *world, b *browser) *page {
			w.serve("soap-a.test", hang)
			return b.get(b.useSAML(nil, "soap-a", "get-asker"))
		},
		"no route":    func(_ *world, b *browser) *page { return b.get(b.useSAML(nil, "none-a", "get-asker")) },
		"no metadata": func(_ *world, b *browser) *page { return b.get(b.useSAML(nil, "broken-a", "get-asker")) },
		"the upstream is unknown": func(_ *world, b *browser) *page {
			return b.get(b.useSAML(samlUpstream("broken-idp"), "get-asker"))
		},
		"a framed upstream is silent": func(_ *world, b *browser) *page {
			return b.get(b.useSAML(samlUpstream("get-idp"), "get-asker")).follow()
		},
		"the upstream refuses": func(w *world, b *browser) *page {
			p := b.get(b.useSAML(samlUpstream("hop-idp"), "get-asker"))
			return b.get(answerURL(queryOf(w.t, p.next()).Get("id"), false))
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothModes(t, func(t *testing.T, w *world) {
				w.plug()
				b := w.browser()
				assert.Equal(t, "true", run(w, b).partial())
				assert.Zero(t, b.sessions())
			})
		})
	}
}

func TestSAMLEndsOnlyWhatARequestNames(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.plug()
		named, carrier := w.browser(), w.browser()
		carrier.useSAML(nil, "get-asker")
		request := named.useSAML(nil, "get-asker")
		named.get(request + "&user=other")
		require.Equal(t, 1, named.sessions())

		w.store.failOn("swap")
		failed := carrier.get(request)
		assert.Equal(t, "failed", failed.kind())
		w.store.failOn()
		assert.Equal(t, "false", failed.follow().partial())
		assert.Zero(t, named.sessions())
		assert.Equal(t, 1, carrier.sessions())
	})
}

func TestSAMLUpstreamAsks(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		w.plug()
		b := w.browser()
		b.signIn(visit{scope: session.PerPolicy})
		sid := queryOf(t, b.useSAML(samlUpstream("hop-idp"), "soap-a")).Get("sid")
		action, fields := b.get(issuer + "/slo?asker=hop-idp&sid=" + sid).form()
		assert.Equal(t, "https://hop-idp.test/done", action, "a reply, not a request")
		assert.Equal(t, "false", fields.Get("partial"))
		assert.Equal(t, 1, b.sessions())
		assert.Equal(t, "signed-out", b.get(issuer+"/slo?asker=broken").kind())
	})
}

func TestSAMLCallsAreRetried(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.plug()
		w.answer("soap-a", http.StatusServiceUnavailable)
		w.browser().useSAML(nil, "soap-a", "get-b")
		require.NoError(t, w.m.RevokeAll(t.Context(), "ann"))
		require.Len(t, w.pending(), 1)
		w.answer("soap-a", http.StatusOK)
		w.work()
		time.Sleep(3 * time.Second)
		assert.Equal(t, []logout.Status{logout.Retrying, logout.Delivered}, w.statuses("soap-a"))
		assert.Equal(t, []logout.Status{logout.Unreachable}, w.statuses("get-b"))
	})
}

func TestSAMLPagesAndAbsence(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.useSAML(samlUpstream("hop-idp"), "back")
		assert.Equal(t, "signed-out", b.logout().submit().kind())
		assert.Equal(t, []logout.Status{logout.Unreachable}, w.statuses("back"), "a SAML app is not looked up among the OIDC ones")

		engine := w.plug()
		_, err := bridge.Of(w.svc).JoinSAML(plainProtocol{})
		require.Error(t, err)
		p := b.call(func(rw http.ResponseWriter, r *http.Request) { engine.Refuse(rw, r, errors.New("<unsigned>")) })
		assert.Equal(t, http.StatusBadRequest, p.status)
		assert.Contains(t, p.body, "&lt;unsigned&gt;")
		p = b.call(func(rw http.ResponseWriter, r *http.Request) { engine.Fail(rw, r, errors.New("a secret")) })
		assert.Equal(t, http.StatusServiceUnavailable, p.status)
		assert.NotContains(t, p.body, "a secret")
	})
}
