package sqlstore_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session/sqlstore"
)

// A setup is something that an administrator has done to a database that worked.
type setup struct {
	script  string
	options string // Of the data source name.
	// The outcome is a repair, a refusal with these words, or else a plain start.
	repaired bool
	refusal  string
}

var sqliteSetups = map[string]setup{
	"no insert trigger": {script: `DROP TRIGGER lanyard_records_insert`, repaired: true},
	"no update trigger": {script: `DROP TRIGGER lanyard_records_update`, repaired: true},
	"no delete trigger": {script: `DROP TRIGGER lanyard_records_delete`, repaired: true},
	"no index rows":     {script: `DELETE FROM lanyard_indexes`, repaired: true},
	"outdated row":      {script: `INSERT INTO lanyard_indexes VALUES ('gone', 0, 'kept')`, repaired: true},
	"no index table":    {script: `DROP TABLE lanyard_indexes`, refusal: "lanyard_indexes is missing"},
	"records copied by a query": {
		script: `CREATE TABLE copy AS SELECT * FROM lanyard_records; DROP TABLE lanyard_records;
			ALTER TABLE copy RENAME TO lanyard_records`,
		refusal: "lanyard_records has lost its primary key",
	},
	"letter case ignored": {
		script: `DROP TABLE lanyard_indexes;
			CREATE TABLE lanyard_indexes (name TEXT COLLATE NOCASE, rank INTEGER, key TEXT,
				PRIMARY KEY (name, rank, key))`,
		refusal: "ignores letter case",
	},
	"changed trigger": {
		script: `DROP TRIGGER lanyard_records_delete;
			CREATE TRIGGER lanyard_records_delete AFTER DELETE ON lanyard_records BEGIN SELECT 1; END`,
		refusal: "drop a changed trigger",
	},
}

var postgresSetups = map[string]setup{
	"no function":       {script: `DROP FUNCTION lanyard_reindex CASCADE`, repaired: true},
	"no update trigger": {script: `DROP TRIGGER lanyard_records_update ON lanyard_records`, repaired: true},
	"triggers disabled": {script: `ALTER TABLE lanyard_records DISABLE TRIGGER USER`, repaired: true},
	"trigger for replicas": {
		script:   `ALTER TABLE lanyard_records ENABLE REPLICA TRIGGER lanyard_records_update`,
		repaired: true,
	},
	"no index rows": {script: `TRUNCATE lanyard_indexes`, repaired: true},
	"outdated row":  {script: `INSERT INTO lanyard_indexes VALUES ('gone', 0, 'kept')`, repaired: true},
	"replica role":  {options: "session_replication_role=replica", refusal: "session_replication_role is replica"},
	"replica role, and triggers that always fire": {
		script: `ALTER TABLE lanyard_records ENABLE ALWAYS TRIGGER lanyard_records_update,
			ENABLE ALWAYS TRIGGER lanyard_records_insert_delete`,
		options: "session_replication_role=replica",
	},
	"no key on records": {
		script:  `ALTER TABLE lanyard_records DROP CONSTRAINT lanyard_records_pkey`,
		refusal: "lanyard_records has lost its primary key",
	},
	"no key on indexes": {
		script:  `ALTER TABLE lanyard_indexes DROP CONSTRAINT lanyard_indexes_pkey`,
		refusal: "lanyard_indexes has lost its primary key",
	},
	"indexes unlogged": {script: `ALTER TABLE lanyard_indexes SET UNLOGGED`, refusal: "SET LOGGED"},
	"both unlogged":    {script: `ALTER TABLE lanyard_indexes SET UNLOGGED; ALTER TABLE lanyard_records SET UNLOGGED`},
	"letter case ignored": {
		script: `CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
			ALTER TABLE lanyard_records ALTER key TYPE text COLLATE loose`,
		refusal: "ignores letter case",
	},
	"deletes ignored": {
		script:  `CREATE RULE keep AS ON DELETE TO lanyard_records DO INSTEAD NOTHING`,
		refusal: "it is still there",
	},
}

var mysqlSetups = map[string]setup{
	"no insert trigger":     {script: `DROP TRIGGER lanyard_records_insert`, repaired: true},
	"no trigger before":     {script: `DROP TRIGGER lanyard_records_update_old`, repaired: true},
	"no trigger after":      {script: `DROP TRIGGER lanyard_records_update_new`, repaired: true},
	"no delete trigger":     {script: `DROP TRIGGER lanyard_records_delete`, repaired: true},
	"no index rows":         {script: `TRUNCATE lanyard_indexes`, repaired: true},
	"outdated row":          {script: `INSERT INTO lanyard_indexes VALUES ('gone', 0, 'kept')`, repaired: true},
	"no index table":        {script: `DROP TABLE lanyard_indexes`, refusal: "lanyard_indexes"},
	"MyISAM":                {script: `ALTER TABLE lanyard_indexes ENGINE = MyISAM`, refusal: "ENGINE = InnoDB"},
	"no rows are selected":  {options: "sql_select_limit=0", refusal: "sql_select_limit is 0"},
	"dirty reads":           {options: "tx_isolation='READ-UNCOMMITTED'", refusal: "READ UNCOMMITTED"},
	"safe updates":          {options: "sql_safe_updates=1", refusal: "sql_safe_updates is on"},
	"loud about large data": {script: `ALTER TABLE lanyard_records MODIFY data BLOB NOT NULL`},
	"odd settings": {
		script:   `DROP TRIGGER lanyard_records_insert`,
		options:  "sql_select_limit=1&clientFoundRows=true&sql_mode='ANSI'&interpolateParams=true",
		repaired: true,
	},
	"no key on records": {
		script:  `ALTER TABLE lanyard_records DROP PRIMARY KEY`,
		refusal: "lanyard_records has lost its primary key",
	},
	"no key on indexes": {
		script:  `ALTER TABLE lanyard_indexes DROP PRIMARY KEY`,
		refusal: "lanyard_indexes has lost its primary key",
	},
	"letter case ignored": {
		script:  `ALTER TABLE lanyard_indexes MODIFY name VARCHAR(128) NOT NULL`,
		refusal: "ignores letter case",
	},
	"data cut short": {
		script:  `ALTER TABLE lanyard_records MODIFY data BLOB NOT NULL`,
		options: "sql_mode=''",
		refusal: "a column is too narrow",
	},
	"ranks cut short": {
		script:  "ALTER TABLE lanyard_records MODIFY `rank` INT NOT NULL",
		options: "sql_mode=''",
		refusal: "a column is too narrow",
	},
	"definer gone": {
		script: `DROP TRIGGER lanyard_records_insert; CREATE DEFINER = gone TRIGGER lanyard_records_insert
			AFTER INSERT ON lanyard_records FOR EACH ROW SET @unused = 1`,
		refusal: "create that user again",
	},
}

func testSetups(t *testing.T, setups map[string]setup, fresh func(*testing.T) database) {
	for name, s := range setups {
		t.Run(name, func(t *testing.T) { s.test(t, fresh(t)) })
	}
}

func (s setup) test(t *testing.T, d database) {
	before, _ := d.store(t)
	require.NoError(t, before.Create(t.Context(), record("kept", "user")))
	if s.script != "" {
		d.script(t, s.script)
	}
	if s.options != "" {
		d = d.with(s.options)
	}

	_, err := d.start(t, true)
	switch {
	case s.refusal != "":
		require.ErrorContains(t, err, s.refusal)
		_, err = d.start(t, false)
		require.ErrorContains(t, err, s.refusal)
		return
	case s.repaired:
		require.ErrorContains(t, err, "without Config.SkipMigration")
		testServersStartAtOnce(t, d)
	default:
		require.NoError(t, err)
	}
	store, err := d.start(t, true)
	require.NoError(t, err)
	assert.Equal(t, "kept", keysIn(t, store, "user"))
	assert.Empty(t, keysIn(t, store, "gone"))
}

// keysIn returns the keys in an index, with spaces between them.
func keysIn(t *testing.T, store *sqlstore.Store, index string) string {
	t.Helper()
	found, err := store.Find(t.Context(), index, 0)
	require.NoError(t, err)
	var keys []string
	for _, rec := range found {
		keys = append(keys, rec.Key)
	}
	return strings.Join(keys, " ")
}
