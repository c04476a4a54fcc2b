package host

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/go-jose/go-jose/v4"
)

// Apps stands in for the network and for every app's back channel.
type Apps struct {
	// Down makes the apps answer 503.
	Down atomic.Bool

	mu   sync.Mutex
	told []Notice
}

// A Notice is a logout token that an app accepted.
type Notice struct {
	App     string `json:"-"`
	Subject string `json:"sub"`
	SID     string `json:"sid"`
}

// RoundTrip implements [http.RoundTripper].
func (a *Apps) RoundTrip(r *http.Request) (*http.Response, error) {
	if a.Down.Load() {
		return &http.Response{StatusCode: http.StatusServiceUnavailable, Body: http.NoBody}, nil
	}
	posted := r.Clone(r.Context()).PostFormValue("logout_token")
	token, err := jose.ParseSignedCompact(posted, []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil {
		return nil, err
	}
	notice := Notice{App: strings.TrimPrefix(r.URL.Path, "/")}
	if err := json.Unmarshal(token.UnsafePayloadWithoutVerification(), &notice); err != nil {
		return nil, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.told = append(a.told, notice)
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

// Told returns the notices so far.
func (a *Apps) Told() []Notice {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.told)
}
