package authorize

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/wire"
)

// While the browser loads the sign-out iframes of a replaced user, the answer to
// the app is held back. The server stores nothing for it. A redirect waits in a
// sealed cookie. A page, such as a SAML response, is too large for that: it waits
// in the form that leads on, and the cookie holds its hash. Either way, only this
// browser gets the answer, and a replay yields no new code or assertion.
const (
	answerParam = "answer"
	holdTime    = 10 * time.Minute
	// maxHeldLocation keeps the response's headers under the 4 KB that proxies allow.
	maxHeldLocation = 1024
	// layoutHeld names the cookie's layout. docs/formats.md gives the fields.
	layoutHeld = 1
)

// hold keeps reply, and returns the request by which the browser gets it.
func (s *signIn) hold(reply *response) (bridge.Message, error) {
	// Cookies cannot wait, and a page's script must never see them.
	s.w.Header()["Set-Cookie"] = reply.header["Set-Cookie"]
	reply.header.Del("Set-Cookie")

	id := rand.Text()
	next := bridge.Message{URL: s.config.Path + "?" + answerParam + "=" + id}
	location := reply.header.Get("Location")
	if location == "" || len(location) > maxHeldLocation {
		location = ""
		next.Form = url.Values{answerParam: {reply.encode()}}
	}
	sum := sha256.Sum256([]byte(next.Form.Get(answerParam)))

	w := wire.Writer{layoutHeld}
	w.String(id)
	w.Time(s.core.Now().Add(holdTime))
	w.String(location)
	w.Fixed(sum[:])
	return next, s.answerCookie.Write(s.w, s.r, w, holdTime)
}

// release sends the answer that hold has kept.
func (s *signIn) release(id string) error {
	var location string
	posted := s.r.PostForm.Get(answerParam)
	err := s.answerCookie.Read(s.r, func(v cookie.Value) bool {
		var sum [sha256.Size]byte
		r := wire.NewReader(string(v.Data))
		layout := r.Int()
		heldID := r.String()
		expires := r.Time()
		location = r.String()
		r.Fixed(sum[:])
		return r.Done() && layout == layoutHeld && heldID == id &&
			s.core.Now().Before(expires) && sum == sha256.Sum256([]byte(posted))
	})
	if err != nil {
		return s.unknown()
	}
	reply := &response{status: http.StatusSeeOther, header: http.Header{"Location": {location}}}
	if location == "" {
		var ok bool
		reply, ok = decodeResponse(posted)
		if !ok {
			return s.unknown()
		}
	}
	s.answerCookie.Delete(s.w, s.r)
	header := s.w.Header().Clone()
	maps.Copy(header, reply.header)
	reply.header = header
	reply.send(s.w)
	return nil
}

func (r *response) encode() string {
	var w wire.Writer
	w.Int(r.status)
	w.Int(len(r.header))
	for name, values := range r.header {
		w.String(name)
		w.Int(len(values))
		for _, value := range values {
			w.String(value)
		}
	}
	w.String(string(r.body))
	return base64.RawURLEncoding.EncodeToString(w)
}

func decodeResponse(text string) (*response, bool) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	r := wire.NewReader(string(data))
	decoded := &response{status: r.Int(), header: http.Header{}}
	for range r.Count() {
		name := r.String()
		for range r.Count() {
			decoded.header[name] = append(decoded.header[name], r.String())
		}
	}
	decoded.body = []byte(r.String())
	return decoded, err == nil && r.Done()
}
