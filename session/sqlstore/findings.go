package sqlstore

// A finding is something wrong with a database, and applies if its query returns a row.
type finding struct {
	query string
	text  string // The cause and the cure.
}

func (f finding) Error() string { return f.text }

// Cures for faults that no finding explains.
const (
	triggerCure = "the triggers on lanyard_records are missing, disabled or changed, or records were written " +
		"without them: start a server without Config.SkipMigration as the user who migrates, which repairs that " +
		"(drop a changed trigger first)"
	definerCure = "the user who created the triggers on lanyard_records is gone: create that user again, or drop " +
		"the triggers and start a server without Config.SkipMigration"
	generalCure = "check that the tables and their triggers are those of Dialect.Migrations, and that the user has " +
		"the grants in docs/stores.md; without Config.SkipMigration, the user who migrates restores missing triggers"
)

const (
	noRecordsTable = "the table lanyard_records is missing: drop the other lanyard_ tables, and migrate again"
	noIndexesTable = "the table lanyard_indexes is missing, or hidden from this user: create it as " +
		"Dialect.Migrations does, or give the grants in docs/stores.md"
	noRecordsKey = "lanyard_records has lost its primary key: add one on (key)"
	noIndexesKey = "lanyard_indexes has lost its primary key: add one on (name, rank, key)"
)

// hazards are refused at once: they do their harm in a crash, in a race or in a full
// table, where a probe does not see it.
func (d Dialect) hazards() []finding {
	switch d {
	case SQLite:
		return sqliteHazards()
	case MySQL:
		return mysqlHazards()
	}
	return postgresHazards()
}

// causes can explain why a check failed. A database that passes may have them.
func (d Dialect) causes() []finding {
	switch d {
	case SQLite:
		return sqliteCauses()
	case MySQL:
		return mysqlCauses()
	}
	return postgresCauses()
}

func sqliteHazards() []finding {
	return []finding{{
		`SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM pragma_table_info('lanyard_records'))`,
		noRecordsTable,
	}, {
		`SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM pragma_table_info('lanyard_indexes'))`,
		noIndexesTable,
	}, {
		`SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM pragma_index_list('lanyard_records') WHERE "unique")`,
		noRecordsKey,
	}, {
		`SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM pragma_index_list('lanyard_indexes'))`,
		noIndexesKey,
	}}
}

func sqliteCauses() []finding {
	return []finding{{
		`SELECT 1 FROM sqlite_schema WHERE tbl_name IN ('lanyard_records', 'lanyard_indexes') AND sql LIKE '%NOCASE%'`,
		"a key or name column ignores letter case: create the tables without COLLATE NOCASE",
	}}
}

func postgresHazards() []finding {
	return []finding{{
		`SELECT WHERE to_regclass('lanyard_records') IS NULL`,
		noRecordsTable,
	}, {
		`SELECT WHERE to_regclass('lanyard_indexes') IS NULL`,
		noIndexesTable,
	}, {
		`SELECT WHERE NOT EXISTS (SELECT FROM pg_index WHERE indrelid = 'lanyard_records'::regclass AND indisunique)`,
		noRecordsKey,
	}, {
		`SELECT WHERE NOT EXISTS (SELECT FROM pg_index WHERE indrelid = 'lanyard_indexes'::regclass)`,
		noIndexesKey,
	}, {
		`SELECT FROM pg_class r, pg_class i
			WHERE r.oid = 'lanyard_records'::regclass AND r.relpersistence = 'p'
			AND i.oid = 'lanyard_indexes'::regclass AND i.relpersistence = 'u'`,
		"lanyard_indexes is unlogged, so a crash would hide all sessions from revocation: " +
			"run ALTER TABLE lanyard_indexes SET LOGGED",
	}}
}

func postgresCauses() []finding {
	return []finding{{
		`SELECT WHERE current_setting('session_replication_role') = 'replica'`,
		"session_replication_role is replica, so triggers do not fire: reset it for this user and database",
	}, {
		`SELECT WHERE row_security_active('lanyard_records') OR row_security_active('lanyard_indexes')`,
		"row-level security applies to the tables: disable it, or add a policy that lets this user do everything",
	}, {
		`SELECT FROM pg_attribute a LEFT JOIN pg_collation c ON c.oid = a.attcollation
			WHERE a.attrelid IN ('lanyard_records'::regclass, 'lanyard_indexes'::regclass)
			AND a.attname IN ('key', 'name') AND (NOT c.collisdeterministic OR a.atttypid::regtype::text = 'citext')`,
		`a key or name column ignores letter case: change its type to text COLLATE "C"`,
	}}
}

// mysqlOurs picks the two tables from a view of information_schema.
const mysqlOurs = ` table_schema = DATABASE() AND table_name IN ('lanyard_records', 'lanyard_indexes') `

func mysqlHazards() []finding {
	return []finding{{
		`SELECT 1 FROM information_schema.tables WHERE` + mysqlOurs + `
			AND engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'NO')`,
		"a table's engine has no transactions, so a record and its index rows can part: " +
			"run ALTER TABLE with ENGINE = InnoDB on lanyard_records and lanyard_indexes",
	}, {
		// MariaDB and MySQL name the variable differently.
		`SHOW VARIABLES WHERE Variable_name IN ('tx_isolation', 'transaction_isolation') ` +
			`AND Value = 'READ-UNCOMMITTED'`,
		"the isolation level is READ UNCOMMITTED, so a revocation could miss a session that is being written: " +
			"set READ COMMITTED or a stricter one",
	}}
}

func mysqlCauses() []finding {
	const column = `SELECT 1 FROM information_schema.columns WHERE` + mysqlOurs
	const lacksKey = `SELECT 1 FROM information_schema.columns WHERE table_schema = DATABASE()
		AND column_name = 'key' AND column_key <> 'PRI' AND table_name = `
	return []finding{{
		lacksKey + `'lanyard_records'`,
		noRecordsKey,
	}, {
		lacksKey + `'lanyard_indexes'`,
		noIndexesKey,
	}, {
		column + `AND column_name IN ('key', 'name') AND RIGHT(collation_name, 3) = '_ci'`,
		"a key or name column ignores letter case: change its type to VARBINARY(128)",
	}, {
		column + `AND (column_name IN ('key', 'name') AND character_maximum_length < 128
			OR column_name IN ('indexes', 'data') AND character_maximum_length < 1048576
			OR column_name IN ('version', 'rank') AND data_type <> 'bigint')`,
		"a column is too narrow, and unless sql_mode is strict its values are cut short: " +
			"give it the type that it has in Dialect.Migrations",
	}, {
		`SELECT 1 FROM DUAL WHERE @@sql_safe_updates`,
		"sql_safe_updates is on, which can stop the triggers: add sql_safe_updates=0 to the data source name",
	}}
}
