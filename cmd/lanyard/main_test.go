package main

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
)

// inClinic moves to a folder whose "clinic" is a copy of the test pack, with
// pairs of old and new text replaced.
func inClinic(t *testing.T, replacements ...string) {
	names, err := filepath.Glob("../../provider/b2c/testdata/clinic/*.xml")
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "clinic"), 0o700))
	for _, name := range names {
		data, err := os.ReadFile(name)
		require.NoError(t, err)
		text := strings.NewReplacer(replacements...).Replace(string(data))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "clinic", filepath.Base(name)), []byte(text), 0o600))
	}
	t.Chdir(dir)
}

// lanyard runs a command, and returns all that it printed.
func lanyard(args ...string) reply {
	var stdout, stderr strings.Builder
	status := run(args).send(&stdout, &stderr)
	return reply{stdout: stdout.String(), stderr: stderr.String(), status: status}
}

func TestKeygen(t *testing.T) {
	out := lanyard("keygen")
	assert.Equal(t, exitOK, out.status)
	_, err := cookie.ParseKeys(out.stdout)
	require.NoError(t, err)
	assert.NotEqual(t, out.stdout, lanyard("keygen").stdout)
}

func TestUse(t *testing.T) {
	for _, args := range []string{"-h", "--help", "help", "help explain", "help help", "explain -h", "explain x -help", "keygen -h"} {
		out := run(strings.Fields(args))
		assert.Equal(t, 0, out.status, args)
		assert.Contains(t, out.stdout, "Usage", args)
	}
	for _, args := range []string{"", "what", "help what", "keygen 2", "explain", "explain -json", "explain -xml .", "explain -set A .", "explain . -set", "explain -env a ."} {
		out := run(strings.Fields(args))
		assert.Equal(t, 2, out.status, args)
		assert.Contains(t, out.stderr, "Usage", args)
		assert.Empty(t, out.stdout, args)
	}
}

// The manual's sample is the expected output.
func TestExplain(t *testing.T) {
	manual, err := os.ReadFile("../../docs/b2c-policies.md")
	require.NoError(t, err)
	_, sample, _ := strings.Cut(strings.ReplaceAll(string(manual), "\r\n", "\n"), "```text\n")
	sample, _, _ = strings.Cut(sample, "```")
	inClinic(t)
	t.Chdir("clinic")
	assert.Equal(t, reply{stdout: sample}, lanyard("explain", "Base.xml", "Extensions.xml", "SignIn.xml"))
}

func TestExplainJSON(t *testing.T) {
	inClinic(t, "1800", "{Settings:Seconds}", `"Tenant"`, `"TrustFramework"`)
	out := lanyard("explain", "clinic", "-json", "-set", "Seconds=1200")
	require.Equal(t, 0, out.status, out.stdout)
	var report struct {
		Policies []map[string]json.RawMessage
		Errors   json.RawMessage
	}
	require.NoError(t, json.Unmarshal([]byte(out.stdout), &report))
	assert.JSONEq(t, "[]", string(report.Errors))
	require.Len(t, report.Policies, 2)
	for key, want := range map[string]string{
		"id": `"B2C_1A_SignIn"`, "scope": `"Tenant"`, "expiry": `"Absolute"`, "lifetime_seconds": "1200",
		"keep_alive_days": "14", "require_id_token_hint": "true", "warnings": "[]",
	} {
		assert.JSONEq(t, want, string(report.Policies[1][key]), key)
	}
	type step struct {
		Profile, Provider string
		Persisted         []string
	}
	var steps []step
	require.NoError(t, json.Unmarshal(report.Policies[0]["steps"], &steps))
	assert.Equal(t, []step{{"Login", "Default", []string{"objectId", "origin", "email"}}, {"Details", "Noop", []string{}}, {"Tokens", "OAuth", []string{}}}, steps)
}

func TestWarningsSucceedAndErrorsFail(t *testing.T) {
	t.Run("warning", func(t *testing.T) {
		inClinic(t, `"Email"`, `"secret"`)
		out := lanyard("explain", "clinic")
		assert.Equal(t, 0, out.status)
		assert.Contains(t, out.stdout, "warning: "+filepath.Join("clinic", "Extensions.xml")+":15: Keep-Account persists the password")
	})
	t.Run("error", func(t *testing.T) {
		inClinic(t, "1800", "60")
		out := lanyard("explain", "clinic", "absent")
		assert.Equal(t, 1, out.status)
		assert.Contains(t, out.stdout, "1 policy loaded, 0 warnings, 2 errors")
		assert.Contains(t, out.stderr, "error: absent: cannot read")
		assert.Contains(t, out.stderr, "error: "+filepath.Join("clinic", "SignIn.xml")+":13: B2C_1A_SignIn: SessionExpiryInSeconds")

		out = lanyard("explain", "-json", "clinic")
		assert.Equal(t, 1, out.status)
		assert.Contains(t, out.stdout, "SignIn.xml:13")
		assert.True(t, json.Valid([]byte(out.stdout)))
	})
}

func TestWarningOfSeveralPoliciesIsPrintedOnce(t *testing.T) {
	inClinic(t, `"Email"`, `"secret"`)
	out := lanyard("explain", "clinic")
	assert.Equal(t, 1, strings.Count(out.stdout, "Keep-Account persists the password"))
	assert.Contains(t, out.stdout, "\n  in B2C_1A_Edit, B2C_1A_SignIn\n\n2 policies loaded, 2 warnings, 0 errors\n")
}

func TestAppSettings(t *testing.T) {
	inClinic(t, "1800", "{Settings:Seconds}")
	require.NoError(t, os.WriteFile("appsettings.json", []byte(`{"Environments": [
		{"Name": "Test", "PolicySettings": {"Seconds": 900}}, {"Name": "Live", "PolicySettings": {"Seconds": "7200"}}]}`), 0o600))
	for args, want := range map[string]string{
		"-env test":                   "Absolute: 15 minutes",
		"-env Live":                   "Absolute: 2 hours",
		"-env Live -set seconds=1200": "Absolute: 20 minutes",
		"":                            `error: appsettings.json: the app settings have several environments; name one of "Test", "Live"`,
		"-appsettings absent":         "error: absent: cannot read",
	} {
		out := lanyard(strings.Fields("explain clinic -appsettings appsettings.json " + args)...)
		assert.Contains(t, out.stdout+out.stderr, want)
		assert.Equal(t, strings.HasPrefix(want, "error"), out.status == exitErrors, args)
	}
}

func TestPaths(t *testing.T) {
	inClinic(t)
	require.NoError(t, os.Mkdir("my apps", 0o700))
	require.NoError(t, os.Rename("clinic/SignIn.xml", "my apps/-policy.txt"))
	absolute, err := filepath.Abs("clinic")
	require.NoError(t, err)
	t.Chdir("my apps")
	for _, base := range []string{"../clinic/", absolute, "../my apps/../clinic"} {
		out := lanyard("explain", "--", base, "-policy.txt", base)
		assert.Empty(t, out.stderr)
		assert.Contains(t, out.stdout, "2 policies loaded")
	}
}

func TestTextStaysText(t *testing.T) {
	const id = "Log\u009b2J\u202e\n\tin é"
	inClinic(t, `"Login"`, `"Log&#x9b;2J&#x202e;&#10;&#9;in é"`, `"login"`, `"Spare"`)
	text, data := lanyard("explain", "clinic", "\x1b[2J"), lanyard("explain", "-json", "clinic")
	assert.Contains(t, text.stdout, `Log\u009b2J\u202e\n\tin é`)
	assert.Contains(t, text.stderr, `\x1b[2J`)
	assert.False(t, strings.ContainsAny(text.stdout+text.stderr+data.stdout+lanyard("explain", "-\x1b").stderr, "\x1b\u009b\u202e\t"))

	var report struct{ Policies []jsonPolicy }
	require.NoError(t, json.Unmarshal([]byte(data.stdout), &report))
	assert.Equal(t, id, report.Policies[0].Steps[0].Profile)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestKeyThatCannotBeWrittenIsAnError(t *testing.T) {
	var stderr strings.Builder
	assert.Equal(t, 1, run([]string{"keygen"}).send(fullDisk{}, &stderr))
	assert.Equal(t, "lanyard: no space left\n", stderr.String())
}
