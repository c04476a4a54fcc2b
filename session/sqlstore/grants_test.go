package sqlstore_test

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// documentedGrants returns the privileges that docs/stores.md gives for a purpose, one
// by one, each as "SELECT ON table".
func (d database) documentedGrants(t *testing.T, purpose string) (grants []string) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "stores.md"))
	require.NoError(t, err)
	block := regexp.MustCompile("(?i)" + string(d.dialect) + ", " + purpose + ":\\s+```sql([^`]*)").FindSubmatch(page)
	require.NotNil(t, block)
	for _, line := range regexp.MustCompile(`GRANT (.*)( ON .*) TO`).FindAllStringSubmatch(string(block[1]), -1) {
		for privilege := range strings.SplitSeq(line[1], ", ") {
			grants = append(grants, privilege+line[2])
		}
	}
	return grants
}

// asNewUser returns d for a user who has only grants.
func (d database) asNewUser(t *testing.T, grants []string) database {
	user, password := "u"+strings.ToLower(rand.Text()), rand.Text()
	script := fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s';", user, password)
	if d.dialect == sqlstore.PostgreSQL {
		script = fmt.Sprintf("CREATE USER %s PASSWORD '%s'; REVOKE ALL ON SCHEMA public FROM PUBLIC;", user, password)
	}
	for _, grant := range grants {
		// Without a database's name, MySQL means the present one.
		script += "GRANT " + strings.Replace(grant, "sessions.", "", 1) + " TO " + user + ";"
	}
	d.script(t, script)
	d.source = regexp.MustCompile(`lanyard:\w+@`).ReplaceAllString(d.source, user+":"+password+"@")
	return d
}

func testGrants(t *testing.T, fresh func(*testing.T) database) {
	admin := fresh(t)
	toMigrate := admin.documentedGrants(t, "to migrate")
	toRun := admin.documentedGrants(t, "only to run")
	migrator := admin.asNewUser(t, toMigrate)
	testDeleteExpired(t, migrator)
	runner := admin.asNewUser(t, toRun)
	testContract(t, runner)

	store, err := runner.start(t, true)
	require.NoError(t, err)
	_, err = store.DeleteExpired(t.Context())
	require.NoError(t, err)
	admin.stopIndexingCreates(t)
	require.ErrorContains(t, store.Create(t.Context(), record("hidden", "user")), "triggers")
	_, err = runner.start(t, false)
	require.ErrorContains(t, err, "as the user who migrates")
	migrator.store(t)
	runner.store(t)

	for i, grant := range toRun {
		_, err := admin.asNewUser(t, without(toRun, i)).start(t, true)
		assert.Error(t, err, "a runner can do without %s", grant)
	}
	for i, grant := range toMigrate {
		_, err := fresh(t).asNewUser(t, without(toMigrate, i)).start(t, false)
		assert.Error(t, err, "a migrator can do without %s", grant)
	}
}

func without(grants []string, i int) []string { return slices.Delete(slices.Clone(grants), i, i+1) }

func testRowLevelSecurity(t *testing.T, admin database) {
	store, db := admin.store(t)
	require.NoError(t, store.Create(t.Context(), record("kept", "user")))
	runner := admin.asNewUser(t, admin.documentedGrants(t, "only to run"))

	exec(t, db, `ALTER TABLE lanyard_indexes ENABLE ROW LEVEL SECURITY`)
	exec(t, db, `CREATE POLICY write ON lanyard_indexes FOR INSERT WITH CHECK (true)`)
	_, err := runner.start(t, false)
	require.ErrorContains(t, err, "row-level security applies")
	assert.Equal(t, "kept", keysIn(t, store, "user"))

	exec(t, db, `CREATE POLICY everything ON lanyard_indexes USING (true)`)
	_, err = runner.start(t, false)
	assert.NoError(t, err)
}
