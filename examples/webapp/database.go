package main

import (
	"context"
	"database/sql"
	"errors"

	"golang.org/x/crypto/bcrypt"
	_ "modernc.org/sqlite" // the driver "sqlite"
)

// The table "sessions" is that of scs, and is read only with -from scs.
const schema = `
CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, role TEXT NOT NULL, hash BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS tokens (
	hash BLOB PRIMARY KEY, user TEXT NOT NULL, sid TEXT NOT NULL, issued INTEGER NOT NULL, offline INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS cutoffs (at INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS sessions (token TEXT PRIMARY KEY, data BLOB NOT NULL, expiry REAL NOT NULL);`

const addDemoUsers = `
INSERT OR IGNORE INTO users VALUES ('admin1', 'admin', ?1), ('user1', 'reader', ?1), ('user2', 'reader', ?1)`

var roles = []string{"reader", "editor", "admin"}

// A database holds the app's own tables. Lanyard's lie beside them.
type database struct {
	*sql.DB
	bcryptCost int
}

type user struct{ Name, Role string }

// openDatabase gives a new file three users, whose password is "demo".
func openDatabase(ctx context.Context, file string, bcryptCost int) (*database, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte("demo"), bcryptCost)
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", file+"?_pragma=busy_timeout(5000)")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if _, err := db.ExecContext(ctx, addDemoUsers, hash); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &database{db, bcryptCost}, nil
}

// role returns "" for an unknown user.
func (db *database) role(ctx context.Context, name string) (role string, err error) {
	err = db.QueryRowContext(ctx, `SELECT coalesce((SELECT role FROM users WHERE name = ?), '')`, name).Scan(&role)
	return role, err
}

func (db *database) setRole(ctx context.Context, name, role string) error {
	_, err := db.ExecContext(ctx, `UPDATE users SET role = ? WHERE name = ?`, role, name)
	return err
}

func (db *database) hasPassword(ctx context.Context, name, password string) (bool, error) {
	var hash []byte
	err := db.QueryRowContext(ctx, `SELECT hash FROM users WHERE name = ?`, name).Scan(&hash)
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	}
	return err == nil && bcrypt.CompareHashAndPassword(hash, []byte(password)) == nil, err
}

// setPassword also deletes the user's tokens, since someone else may have made one.
func (db *database) setPassword(ctx context.Context, name, password string) error {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), db.bcryptCost)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, `UPDATE users SET hash = ? WHERE name = ?`, hash, name)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, `DELETE FROM tokens WHERE user = ?`, name)
	return err
}

func (db *database) users(ctx context.Context) (all []user, err error) {
	rows, err := db.QueryContext(ctx, `SELECT name, role FROM users ORDER BY name`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var u user
		if err := rows.Scan(&u.Name, &u.Role); err != nil {
			return nil, err
		}
		all = append(all, u)
	}
	return all, rows.Err()
}
