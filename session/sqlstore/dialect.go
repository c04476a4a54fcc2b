package sqlstore

import (
	"database/sql/driver"
	_ "embed" // For the schemas.
	"errors"
	"strings"
)

// A Dialect names a kind of database.
type Dialect string

// The databases that the store works with.
const (
	// SQLite needs version 3.42 or later, and is tested with modernc.org/sqlite
	// and github.com/mattn/go-sqlite3.
	SQLite Dialect = "sqlite"
	// PostgreSQL is tested with github.com/jackc/pgx/v5/stdlib and github.com/lib/pq.
	PostgreSQL Dialect = "postgresql"
	// MySQL needs MySQL 8.0.29 or MariaDB 10.6, or later, and is tested on MariaDB
	// with github.com/go-sql-driver/mysql.
	MySQL Dialect = "mysql"
)

var (
	//go:embed schema/sqlite-1.sql
	sqliteSchema1 string
	//go:embed schema/postgresql-1.sql
	postgresSchema1 string
	//go:embed schema/mysql-1.sql
	mysqlSchema1 string
)

// Migrations returns the SQL that builds the schema, for hosts that migrate by
// themselves. The script at position i takes the schema from version i to i+1,
// and belongs in one transaction. MySQL cannot do that, so its scripts can be run
// again after a failure. Later releases only append to the list. An unknown dialect
// has none.
func (d Dialect) Migrations() []string {
	switch d {
	case SQLite:
		return []string{sqliteSchema1}
	case PostgreSQL:
		return []string{postgresSchema1}
	case MySQL:
		return []string{mysqlSchema1}
	}
	return nil
}

// contended reports whether err means that a statement collided with another one,
// changed nothing, and may be tried again.
func (d Dialect) contended(err error) bool {
	switch d {
	case SQLite:
		// Drivers share no error type, but all pass on SQLite's own words for
		// SQLITE_BUSY and SQLITE_LOCKED.
		text := err.Error()
		return strings.Contains(text, "database is locked") || strings.Contains(text, "database table is locked")
	case MySQL:
		return isMySQLError(err, mysqlDeadlock) ||
			isMySQLError(err, mysqlLockWaitTimeout) ||
			isMySQLError(err, mysqlRecordChanged)
	}
	// This arises where the default isolation level is stricter than read committed.
	const serializationFailure = "40001"
	return hasSQLState(err, serializationFailure)
}

// readOnly reports whether err means that the database takes no writes, as a replica.
func (d Dialect) readOnly(err error) bool {
	switch d {
	case SQLite:
		return strings.Contains(err.Error(), "readonly database")
	case MySQL:
		// With rejectReadOnly, the driver reports nothing but a bad connection.
		return isMySQLError(err, mysqlOptionPrevents) || isMySQLError(err, mysqlReadOnlyTransaction) ||
			isMySQLError(err, mysqlReadOnlyMode) || isMySQLError(err, mysqlReadOnlyTable) ||
			errors.Is(err, driver.ErrBadConn)
	}
	const readOnlyTransaction = "25006"
	return hasSQLState(err, readOnlyTransaction)
}

func hasSQLState(err error, state string) bool {
	var failure interface{ SQLState() string }
	return errors.As(err, &failure) && failure.SQLState() == state
}

// Error numbers of MySQL and MariaDB.
const (
	mysqlRecordChanged       = "1020"
	mysqlReadOnlyTable       = "1036"
	mysqlDuplicateKey        = "1062"
	mysqlLockWaitTimeout     = "1205"
	mysqlDeadlock            = "1213"
	mysqlOptionPrevents      = "1290"
	mysqlNoSuchDefiner       = "1449"
	mysqlReadOnlyTransaction = "1792"
	mysqlReadOnlyMode        = "1836"
)

// isMySQLError goes by the text, because the driver's error has no method that
// gives its number, and this package imports no driver.
func isMySQLError(err error, number string) bool {
	return err != nil && strings.Contains(err.Error(), "Error "+number)
}
