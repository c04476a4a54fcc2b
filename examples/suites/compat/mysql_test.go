package compat

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// mariadb-dump is not in the packages that the tests need, so these queries write
// the dump. The triggers come last, or loading would fill lanyard_indexes twice.
var mysqlDumpQueries = []string{
	`SHOW CREATE TABLE lanyard_schema`,
	`SHOW CREATE TABLE lanyard_records`,
	`SHOW CREATE TABLE lanyard_indexes`,
	`SELECT '', CONCAT('INSERT INTO lanyard_schema VALUES (', version, ')') FROM lanyard_schema`,
	`SELECT '', CONCAT('INSERT INTO lanyard_records VALUES (',
		CONCAT_WS(', ', QUOTE(r.key), version, QUOTE(expires), r.rank, QUOTE(indexes), CONCAT('0x', HEX(data))), ')')
		FROM lanyard_records r`,
	`SELECT '', CONCAT('INSERT INTO lanyard_indexes VALUES (', CONCAT_WS(', ', QUOTE(name), i.rank, QUOTE(i.key)), ')')
		FROM lanyard_indexes i`,
	`SELECT '', CONCAT_WS(' ', 'CREATE TRIGGER', trigger_name, action_timing, event_manipulation,
		'ON', event_object_table, 'FOR EACH ROW', action_statement)
		FROM information_schema.triggers WHERE trigger_schema = DATABASE() ORDER BY action_order, trigger_name`,
}

func recordMySQL(t *testing.T, dir string, write func(string)) {
	source := testenv.MariaDB(t).DSN
	write(source)
	db := connect(t, "mysql", source)
	var dump strings.Builder
	for _, query := range mysqlDumpQueries {
		dumpStatements(t, &dump, db, query)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "dump.sql"), []byte(dump.String()), 0o644))
	writeJSON(t, filepath.Join(dir, "dumped-at.json"), time.Now().UTC())
}

// dumpStatements takes each row's second column, where SHOW CREATE TABLE has its statement.
func dumpStatements(t *testing.T, dump *strings.Builder, db *sql.DB, query string) {
	rows, err := db.QueryContext(t.Context(), query)
	require.NoError(t, err)
	defer rows.Close()
	for rows.Next() {
		var name, statement string
		require.NoError(t, rows.Scan(&name, &statement))
		dump.WriteString(statement + ";\n")
	}
	require.NoError(t, rows.Err())
}

func loadMySQL(t *testing.T, dir string) session.Store {
	dump, err := os.ReadFile(filepath.Join(dir, "dump.sql"))
	require.NoError(t, err)
	source := testenv.MariaDB(t).DSN
	_, err = connect(t, "mysql", source+"?multiStatements=true").ExecContext(t.Context(), string(dump))
	require.NoError(t, err)
	return openSQL(t, dir, sqlstore.MySQL, "mysql", source,
		`UPDATE lanyard_records SET expires = expires + INTERVAL (? * 1000) MICROSECOND`)
}
