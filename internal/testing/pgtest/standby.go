package pgtest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"cairn/internal/testing/testkit"
)

// Standby starts a server that follows this one, whose commits then wait for it.
func (s *Server) Standby(t testing.TB) *Server {
	standby, primary := place(t), s.url("postgres")
	standby.run(t, "pg_basebackup", "-d", primary, "-D", "data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	standby.Resume(t)
	t.Cleanup(func() { standby.Crash(t) })
	Exec(t, primary, `ALTER SYSTEM SET synchronous_standby_names = '*'`)
	Exec(t, primary, `SELECT pg_reload_conf()`)
	testkit.Eventually(t, "the standby is synchronous", func() bool { return Exec(t, primary, `SELECT sync_state FROM pg_stat_replication`) == "sync" })
	return standby
}

// Promote makes a standby a primary.
func (s *Server) Promote(t testing.TB) { s.run(t, "pg_ctl", "-D", "data", "-w", "promote") }

// Hang stops every process of the server until wake is called or the test ends. Their sockets stay open.
func (s *Server) Hang(t testing.TB) (wake func()) {
	file, err := os.ReadFile(filepath.Join(s.dir, "data", "postmaster.pid"))
	testkit.Check(t, err)
	postmaster, _, _ := strings.Cut(string(file), "\n")
	conn, children := Connect(t, s.url("postgres")), ""
	signal("STOP", postmaster) // first, so that it starts no more
	wake = sync.OnceFunc(func() { signal("CONT", postmaster+" "+children) })
	t.Cleanup(wake)
	testkit.Check(t, conn.QueryRow(t.Context(), `SELECT string_agg(pid::text, ' ') FROM pg_stat_activity`).Scan(&children))
	signal("STOP", children)
	return wake
}

// signal passes over the processes that have ended.
func signal(name, processes string) {
	_ = exec.CommandContext(context.Background(), "sh", append([]string{"-c", `kill -s "$0" "$@"`, name}, strings.Fields(processes)...)...).Run()
}
