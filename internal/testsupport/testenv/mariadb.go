package testenv

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// A MariaDBServer is a running MariaDB.
type MariaDBServer struct {
	*Server
	// DSN connects go-sql-driver/mysql to the server's first database, which starts empty.
	DSN string

	password string
}

// MariaDB starts MariaDB without syncs to disk: its data survives a restart of the
// server, but not of the machine. It keeps the default collation and isolation level.
func MariaDB(t testing.TB) *MariaDBServer {
	t.Helper()
	const install = "the package mariadb-server-core"
	server, installer := Program(t, install, "mariadbd", "/usr/sbin/mariadbd"), Program(t, install, "mariadb-install-db")
	m := &MariaDBServer{password: rand.Text()}
	dir, asOwner := serverDir(t, "init.sql", fmt.Sprintf(
		"CREATE USER IF NOT EXISTS lanyard@'127.0.0.1' IDENTIFIED BY '%s';\n"+
			"GRANT ALL ON *.* TO lanyard@'127.0.0.1' WITH GRANT OPTION;\nCREATE DATABASE IF NOT EXISTS lanyard;\n",
		m.password))
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.Command(program, append([]string{
			"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir, "--skip-name-resolve",
			"--debug-no-sync", "--innodb-flush-method=nosync", "--innodb-flush-log-at-trx-commit=2", "--innodb-log-file-size=32M",
		}, args...)...)
		cmd.Dir = dir
		asOwner(cmd)
		return cmd
	}

	run(t, command(installer, "--skip-test-db"))
	m.Server = startServer(t, serverKind{
		ready: "ready for connections", stop: sigTerm, quit: sigKill,
		command: func(port int) *exec.Cmd {
			return command(server, "--bind-address=127.0.0.1", "--port="+strconv.Itoa(port), "--socket=socket",
				"--init-file="+filepath.Join(dir, "init.sql"), "--max-connections=300")
		},
	})
	m.DSN = m.dsn("lanyard")
	return m
}

// NewDatabase creates an empty database and returns its data source name.
func (m *MariaDBServer) NewDatabase(t testing.TB) string {
	t.Helper()
	name := "test_" + strings.ToLower(rand.Text())
	client := exec.Command(Program(t, "the package mariadb-client-core", "mariadb"),
		"--no-defaults", "--host=127.0.0.1", "--port="+strconv.Itoa(m.port), "--user=lanyard", "--execute=CREATE DATABASE "+name)
	client.Env = append(os.Environ(), "MYSQL_PWD="+m.password)
	run(t, client)
	return m.dsn(name)
}

func (m *MariaDBServer) dsn(database string) string {
	return fmt.Sprintf("lanyard:%s@tcp(%s)/%s", m.password, m.Addr, database)
}
