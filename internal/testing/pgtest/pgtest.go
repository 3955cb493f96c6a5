// Package pgtest runs a real PostgreSQL server for tests, on loopback and in a temporary folder.
package pgtest

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"cairn/internal/testing/testkit"
)

// A Server is a running PostgreSQL with PostGIS, which stops when its test ends.
type Server struct {
	tools, dir string
	port       int
	databases  atomic.Int64
}

// Start starts a server.
func Start(t testing.TB) *Server {
	s := place(t)
	s.run(t, "initdb", "--no-sync", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--locale", "C", "data")
	s.Resume(t)
	t.Cleanup(func() { s.Crash(t) })
	Exec(t, s.url("template1"), "CREATE EXTENSION postgis")
	return s
}

// place returns a server that has only a folder and a port.
func place(t testing.TB) *Server {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/pg_ctl")
	if onPath, err := exec.LookPath("pg_ctl"); err == nil {
		found = append(found, onPath)
	}
	if len(found) == 0 {
		t.Fatal("PostgreSQL is not installed; make test-all installs it")
	}
	program, err := filepath.EvalSymlinks(found[len(found)-1]) // to the folder that has the other tools too
	testkit.Check(t, err)
	dir, err := os.MkdirTemp("", "cairn-pg-") //nolint:usetesting // the folder above a t.TempDir is closed to PostgreSQL's user
	testkit.Check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer listener.Close()
	return &Server{tools: filepath.Dir(program), dir: dir, port: listener.Addr().(*net.TCPAddr).Port}
}

func (s *Server) run(t testing.TB, tool string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(context.Background(), filepath.Join(s.tools, tool), args...)
	cmd.Dir = s.dir
	leaveRoot(t, cmd)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", tool, err, out)
	}
}

// Resume starts a server that has been stopped.
func (s *Server) Resume(t testing.TB) {
	s.run(t, "pg_ctl", "-D", "data", "-l", "log", "-o", fmt.Sprintf("-p %d -k '' -c listen_addresses=127.0.0.1", s.port), "-w", "start")
}

// Crash stops the server at once, so that it has to recover.
func (s *Server) Crash(t testing.TB) { s.run(t, "pg_ctl", "-D", "data", "-m", "immediate", "stop") }

// Address returns the host and port, as a URL has them.
func (s *Server) Address() string { return fmt.Sprint("127.0.0.1:", s.port) }

func (s *Server) url(database string) string {
	return fmt.Sprintf("postgres://postgres@%s/%s?sslmode=disable", s.Address(), database)
}

// Database returns the URL of a new database that has only PostGIS.
func (s *Server) Database(t testing.TB) string {
	name := fmt.Sprint("test", s.databases.Add(1))
	Exec(t, s.url("postgres"), "CREATE DATABASE "+name)
	return s.url(name)
}

// Connect returns a connection that lasts until the test ends.
func Connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// Exec runs some statements in one transaction, and returns the last one's rows as psql -At would, with ∅ for null.
func Exec(t testing.TB, url, statements string) string {
	t.Helper()
	conn := Connect(t, url)
	defer conn.Close(t.Context())
	results, err := conn.PgConn().Exec(t.Context(), statements).ReadAll()
	testkit.Check(t, err)
	var lines []string
	for _, row := range results[len(results)-1].Rows {
		values := make([]string, len(row))
		for i, value := range row {
			if values[i] = string(value); value == nil {
				values[i] = "∅"
			}
		}
		lines = append(lines, strings.Join(values, "|"))
	}
	return strings.Join(lines, "\n")
}
