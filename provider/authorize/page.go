package authorize

import (
	"errors"
	"fmt"
	"html"
	"html/template"
	"net/http"
	"net/url"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/session/claim"
)

// A Page is what the host needs to show a step or to check it. It can go to an
// html/template as it is:
//
//	<form method="post" action="{{.Action}}">{{.Hidden}} {{.Problem}} …</form>
type Page struct {
	// Step is the ID of the step, or of the choice.
	Step    string
	Request Request
	// Subject is the user whom the session or the earlier steps have named, or "".
	// Check a second factor against this user, never against one in the form.
	Subject string
	// Claims are those of the session and of the steps so far.
	Claims claim.Set

	// Action is the address that the step's form posts to.
	Action string
	// Hidden holds the form's hidden inputs, among them the CSRF token. Their names
	// are csrf_token and restart.
	Hidden template.HTML
	// Token is the CSRF token, which is the same on every page of one sign-in. A
	// script can send it in the header [cookie.CSRFHeader] instead of Hidden.
	Token string
	// Problem is the text of the [TryAgain] that the last attempt got, or "".
	Problem string
	// Options lists the steps that the user can pick from, on the page of a choice
	// and on the pages of its options.
	Options []Option
	// UpstreamState is set for a step with a ReturnPath. Send it to the identity provider as
	// state or RelayState. It has under 80 bytes, and is secret and unique to this visit.
	UpstreamState string
	// Fresh tells an upstream step to make its provider ask for credentials, with prompt=login
	// or ForceAuthn: the app demands that, or the provider's last auth_time was too old.
	Fresh bool

	// in is nil in a Page that the host has made.
	in *signIn
}

// Keep keeps a secret from Show for the step's Check, such as a PKCE verifier, a nonce or a
// WebAuthn challenge. What Choose keeps serves all options. It waits in the sign-in's sealed
// cookie until a step has passed, so keep it short. Call Keep before Show returns.
func (p Page) Keep(name, value string) error {
	if p.in == nil {
		return errors.New("authorize: the Page is not the Handler's")
	}
	return p.in.tx.Keep(p.in.w, p.Step, hostNote+name, value)
}

// Kept returns what [Page.Keep] has kept, or "". Fail the check if a secret is missing.
func (p Page) Kept(name string) string {
	if p.in == nil {
		return ""
	}
	return p.in.tx.Kept(p.Step, hostNote+name)
}

// An Option is one step of a choice.
type Option struct {
	// Step is the step's ID.
	Step string
	// Link leads to the step's own page.
	Link string
	// Action lets the page of the choice hold this step's form, with [Page.Hidden].
	Action string
}

// TryAgain is the error by which a Check asks the user once more. Its text is for
// the user, and becomes [Page.Problem].
type TryAgain string

func (t TryAgain) Error() string { return string(t) }

func (s *signIn) page(id string) Page {
	name := s.names[s.Flow]
	token := s.tx.Token()
	action := func(step string) string {
		return s.config.Path + "?" + url.Values{flowParam: {name}, stepParam: {step}}.Encode()
	}
	p := Page{
		Step: id, Request: s.Request, Subject: s.tx.Subject(), Claims: s.tx.Claims(),
		Action: action(id), Hidden: hiddenInput(cookie.CSRFField, token), Token: token,
		Fresh: s.tx.NeedsFresh(id), in: s,
	}
	if isLocal(s.Restart) {
		p.Hidden += hiddenInput(restartField, s.Restart)
	}
	if choice := s.tx.Choice(); choice.ID == id || offers(choice, id) {
		for _, option := range choice.OneOf {
			link := action(option.ID) + "&" + cookie.CSRFField + "=" + url.QueryEscape(token)
			p.Options = append(p.Options, Option{Step: option.ID, Link: link, Action: action(option.ID)})
		}
	}
	return p
}

func hiddenInput(name, value string) template.HTML {
	//nolint:gosec // The name is a constant, and the value is escaped.
	return template.HTML(`<input type="hidden" name="` + name + `" value="` + html.EscapeString(value) + `">`)
}

// show has the host write a page.
func (s *signIn) show(write func(http.ResponseWriter, *http.Request, Page) error, p Page) error {
	w := s.w
	page := newPageResponse(w)
	s.w = page // The page has a copy of the headers, and Keep must change the cookie there.
	err := write(page, s.r, p)
	s.w = w
	if err != nil {
		return fmt.Errorf("authorize: showing step %q: %w", p.Step, err)
	}
	page.send(w)
	return nil
}
