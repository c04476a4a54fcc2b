package interop

import (
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// A joseRequest asks peers/jwe.mjs to seal a text, or else to open cookies.
type joseRequest struct {
	RootKeys []string          `json:"rootKeys"`
	Tenant   string            `json:"tenant"`
	Purpose  string            `json:"purpose"`
	Name     string            `json:"name"`
	Cookies  map[string]string `json:"cookies"`
	Seal     string            `json:"seal"`
	Header   map[string]string `json:"header"`
}

func (j joseRequest) run(t *testing.T) (string, error) {
	t.Helper()
	node, _ := testenv.Node(t, "jose")
	output, err := exec.CommandContext(t.Context(), node, "peers/jwe.mjs", toJSON(t, j)).CombinedOutput()
	return string(output), err
}

func parseKeys(t *testing.T, text string) cookie.Keys {
	t.Helper()
	keys, err := cookie.ParseKeys(text)
	require.NoError(t, err)
	return keys
}

// sharedNote returns a JWE cookie that lasts an hour from noon, and what another
// program has to know to use it.
func sharedNote(t *testing.T, tenant string) (*cookie.Cookie[string], joseRequest) {
	t.Helper()
	root := cookie.GenerateKey()
	jar, err := cookie.NewJar(cookie.Config{
		Keys: parseKeys(t, root), Tenant: tenant, Options: cookie.Options{Codec: cookie.JWE},
		Now: func() time.Time { return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC) },
	})
	require.NoError(t, err)
	note, err := cookie.Define[string](jar, cookie.Spec{Name: "note", MaxAge: time.Hour})
	require.NoError(t, err)
	return note, joseRequest{RootKeys: []string{root}, Tenant: tenant, Purpose: "_note", Name: note.Name()}
}

func TestJoseOpensWhatLanyardSealed(t *testing.T) {
	for name, c := range map[string]struct {
		tenant, value string
		chunks        int
	}{
		"whole": {"", "Grüße, 世界", 1},
		"split": {"bücher.example", strings.Repeat("long ", 1500), 3},
	} {
		t.Run(name, func(t *testing.T) {
			note, request := sharedNote(t, c.tenant)
			w := httptest.NewRecorder()
			require.NoError(t, note.Set(w, new(http.Request), c.value))
			request.Cookies = map[string]string{}
			for _, set := range w.Result().Cookies() {
				request.Cookies[set.Name] = set.Value
			}
			require.Len(t, request.Cookies, c.chunks)

			// With a newer key in front, jose has to go by the kid.
			request.RootKeys = append([]string{cookie.GenerateKey()}, request.RootKeys...)
			opened, err := request.run(t)
			require.NoError(t, err, opened)
			assert.JSONEq(t, `{"value": "`+c.value+`", "expires": "2030-01-01T13:00:00Z"}`, opened)

			request.Tenant = "another"
			opened, err = request.run(t)
			require.Error(t, err)
			assert.Contains(t, opened, "ERR_JWE_DECRYPTION_FAILED")
		})
	}
}

func TestLanyardOpensWhatJoseSealed(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*joseRequest)
		want   error
	}{
		"good":            {func(*joseRequest) {}, nil},
		"expired":         {func(j *joseRequest) { j.Seal = `{"value": "old", "expires": "2030-01-01T11:59:59.000Z"}` }, cookie.ErrAbsent},
		"another tenant":  {func(j *joseRequest) { j.Tenant = "another" }, cookie.ErrUnreadable},
		"another purpose": {func(j *joseRequest) { j.Purpose = ".sso" }, cookie.ErrUnreadable},
		"another name":    {func(j *joseRequest) { j.Name += "2" }, cookie.ErrUnreadable},
		"another format":  {func(j *joseRequest) { j.Header = map[string]string{"lanyard": "0"} }, cookie.ErrUnreadable},
		"another cipher":  {func(j *joseRequest) { j.Header = map[string]string{"enc": "A128CBC-HS256"} }, cookie.ErrUnreadable},
	} {
		t.Run(name, func(t *testing.T) {
			note, request := sharedNote(t, "bücher.example")
			request.Seal = `{"value": "Grüße, 世界", "expires": "2030-01-01T12:00:01.000Z"}`
			c.change(&request)
			sealed, err := request.run(t)
			require.NoError(t, err, sealed)

			value, err := note.Get(&http.Request{Header: http.Header{"Cookie": {note.Name() + "=" + sealed}}})
			require.ErrorIs(t, err, c.want)
			if c.want == nil {
				assert.Equal(t, "Grüße, 世界", value)
			}
		})
	}
}
