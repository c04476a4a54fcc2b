package main

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	tenant       = "/yourtenant.onmicrosoft.com"
	signInPolicy = "B2C_1A_signup_signin"
)

func TestMain(m *testing.M) {
	slog.SetLogLoggerLevel(slog.LevelError)
	m.Run()
}

// starterPack returns the folder of one of Microsoft's packs, or skips the test.
func starterPack(t *testing.T, name string) string {
	t.Helper()
	root := os.Getenv("LANYARD_B2C_POLICIES")
	if root == "" {
		t.Skip("set LANYARD_B2C_POLICIES to a checkout of the Azure AD B2C custom policy starter pack")
	}
	return filepath.Join(root, name)
}

func writeClients(t *testing.T, list ...client) string {
	t.Helper()
	return writeFile(t, toJSON(t, list))
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "clients.json")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func toJSON(t *testing.T, value any) string {
	t.Helper()
	text, err := json.Marshal(value)
	require.NoError(t, err)
	return string(text)
}
