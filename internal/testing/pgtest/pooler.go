package pgtest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"cairn/internal/testing/testkit"
)

// Pooled starts a PgBouncer with some settings, and returns the URL by which it leads to a database of the server.
func (s *Server) Pooled(t testing.TB, url string, settings ...string) string {
	pooler := place(t)
	ini := fmt.Sprintf("[databases]\n* = host=127.0.0.1 port=%d user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %d\nunix_socket_dir =\nauth_type = any\n%s\n",
		s.port, pooler.port, strings.Join(settings, "\n"))
	testkit.Check(t, os.WriteFile(filepath.Join(pooler.dir, "pgbouncer.ini"), []byte(ini), 0o644))
	onPath, _ := exec.LookPath("pgbouncer")
	cmd := exec.CommandContext(t.Context(), cmp.Or(onPath, "/usr/sbin/pgbouncer"), "pgbouncer.ini")
	cmd.Dir = pooler.dir
	leaveRoot(t, cmd)
	testkit.Check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	url = strings.Replace(url, s.Address(), pooler.Address(), 1)
	testkit.Eventually(t, "PgBouncer answers", func() bool {
		conn, err := pgconn.Connect(t.Context(), url)
		return err == nil && conn.Close(t.Context()) == nil
	})
	return url
}
