package sqlstore

import "strings"

// upkeep holds a dialect's SQL for checking and repairing lanyard_indexes.
type upkeep struct {
	now string
	// names joins a record r with its index names, as j.value.
	names string
	// lists is true if the record r has the name of the index row i.
	lists string
	// oneRecord picks a record r by its key and three fixed words. See [statements]
	// for why it takes four arguments.
	oneRecord string

	// hasTriggers returns a row if all triggers are there and enabled.
	hasTriggers    string
	createTriggers string
	// beforeRebuild keeps writers out until the transaction ends.
	beforeRebuild string
	afterRebuild  string
}

func (d Dialect) upkeep() *upkeep {
	switch d {
	case SQLite:
		return sqliteUpkeep()
	case MySQL:
		return mysqlUpkeep()
	}
	return postgresUpkeep()
}

// triggersOf returns the end of a schema from the words first, without the line that
// notes its version.
func triggersOf(schema, first string) string {
	_, rest, _ := strings.Cut(schema, first)
	rest, _, _ = strings.Cut(rest, "INSERT INTO lanyard_schema")
	return first + rest
}

func sqliteUpkeep() *upkeep {
	return &upkeep{
		now:       sqliteNow,
		names:     ` CROSS JOIN json_each(r.indexes) j `,
		lists:     `instr(r.indexes, json_quote(i.name)) > 0`,
		oneRecord: `r.key = ? AND ? = 'lanyard' AND ? = 'read' AND ? = 'back'`,
		hasTriggers: `SELECT 1 WHERE 3 = (SELECT count(*) FROM sqlite_schema
			WHERE type = 'trigger' AND tbl_name = 'lanyard_records'
			AND name IN ('lanyard_records_insert', 'lanyard_records_update', 'lanyard_records_delete'))`,
		// A trigger of the same name may have gone with a table that was renamed.
		createTriggers: `DROP TRIGGER IF EXISTS lanyard_records_insert;
			DROP TRIGGER IF EXISTS lanyard_records_update;
			DROP TRIGGER IF EXISTS lanyard_records_delete;` + triggersOf(sqliteSchema1, "CREATE TRIGGER"),
	}
}

func postgresUpkeep() *upkeep {
	triggers := triggersOf(postgresSchema1, "CREATE FUNCTION")
	triggers = strings.Replace(triggers, "CREATE FUNCTION", "CREATE OR REPLACE FUNCTION", 1)
	return &upkeep{
		now:       `now()`,
		names:     ` CROSS JOIN LATERAL jsonb_array_elements_text(r.indexes) j (value) `,
		lists:     `r.indexes @> to_jsonb(i.name)`,
		oneRecord: `r.key = $1 AND $2 = 'lanyard' AND $3 = 'read' AND $4 = 'back'`,
		hasTriggers: `SELECT WHERE 2 = (SELECT count(*) FROM pg_trigger
			WHERE tgrelid = 'lanyard_records'::regclass AND tgenabled IN ('O', 'A')
			AND tgname IN ('lanyard_records_insert_delete', 'lanyard_records_update'))`,
		createTriggers: `DROP TRIGGER IF EXISTS lanyard_records_insert_delete ON lanyard_records;
			DROP TRIGGER IF EXISTS lanyard_records_update ON lanyard_records;` + triggers,
		// With row_security off, a policy causes an error. Else the records that it
		// hides would lose their index rows.
		beforeRebuild: `SET LOCAL row_security = off; SET LOCAL statement_timeout = 0;
			LOCK TABLE lanyard_records IN SHARE ROW EXCLUSIVE MODE;`,
	}
}

func mysqlUpkeep() *upkeep {
	return &upkeep{
		now:       mysqlNow,
		names:     ` CROSS JOIN JSON_TABLE(r.indexes, '$[*]' COLUMNS (value VARBINARY(128) PATH '$')) j `,
		lists:     `JSON_CONTAINS(r.indexes, JSON_QUOTE(CONVERT(i.name USING utf8mb4)))`,
		oneRecord: `r.key = ? AND ? = 'lanyard' AND ? = 'read' AND ? = 'back'`,
		hasTriggers: `SELECT 1 FROM information_schema.triggers
			WHERE trigger_schema = DATABASE() AND event_object_table = 'lanyard_records'
			AND trigger_name IN ('lanyard_records_insert', 'lanyard_records_update_old',
				'lanyard_records_update_new', 'lanyard_records_delete')
			HAVING count(*) = 4`,
		// No trigger is dropped, because no transaction would hide the gap from running servers.
		createTriggers: triggersOf(mysqlSchema1, "CREATE TRIGGER"),
		// The settings end with the connection. At this level the lock also keeps new records out.
		beforeRebuild: `SET sql_safe_updates = 0, sql_big_selects = 1;
			SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;
			START TRANSACTION;
			SELECT max(version) FROM lanyard_records FOR UPDATE;`,
		afterRebuild: `COMMIT;`,
	}
}
