package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/workload"
)

func connect(t testing.TB, address string) *client.Client {
	t.Helper()
	c, err := client.Open(t.Context(), client.Options{Server: address})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// checked checks a database file, and returns its catalog.
func checked(t *testing.T, db string) (catalog feature.Catalog) {
	t.Helper()
	s, err := store.Open(db)
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(s.Check(), s.View(func(s store.Snapshot) error { catalog = s.Catalog; return nil }), s.Close()))
	return catalog
}

func TestNoAcknowledgedCommitIsLostWhenTheServerIsKilled(t *testing.T) {
	db := filepath.Join(t.TempDir(), "test.db")
	server := serve(t, db, "127.0.0.1:0")
	clients := []*client.Client{connect(t, server.address), connect(t, server.address), connect(t, server.address)}
	testkit.Check(t, workload.Setup(t.Context(), clients[0]))
	var recorder workload.Recorder
	var workers errgroup.Group
	var over atomic.Bool
	for i, c := range clients {
		workers.Go(func() error { return recorder.Work(t.Context(), c, i, 1, func() bool { return !over.Load() }) })
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(15, 300) {
		before := recorder.Counts().Commits
		testkit.Eventually(t, "the server is under load", func() bool { return recorder.Counts().Commits > before+4 })
		time.Sleep(time.Duration(rng.IntN(5000)) * time.Microsecond)
		server.kill()
		if acknowledged := recorder.Counts().Commits; checked(t, db).Revision < 1+uint64(acknowledged) {
			t.Fatalf("the file lacks some of %d acknowledged commits", acknowledged)
		}
		server = serve(t, db, server.address)
	}
	over.Store(true)
	testkit.Check(t, workers.Wait())
	testkit.Check(t, recorder.Check(t.Context(), clients...))
	t.Logf("%+v", recorder.Counts())
}

func TestAnImportThatIsKilledLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	db, file := filepath.Join(dir, "test.db"), filepath.Join(dir, "points.geojsonl")
	var lines []byte
	for i := range 400_000 {
		lines = fmt.Appendf(lines, `{"type":"Point","coordinates":[%d.%d,%d]}`+"\n", i%170, i, i%80)
	}
	testkit.Check(t, os.WriteFile(file, lines, 0o600))
	importer := exec.CommandContext(t.Context(), filepath.Join(bin, "spatialctl"), "--db", db, "--cache-dir", dir, "import", file)
	testkit.Check(t, importer.Start())
	testkit.Eventually(t, "part of it is in the file", func() bool { info, err := os.Stat(db); return err == nil && info.Size() > 4<<20 })
	testkit.Check(t, importer.Process.Kill())
	if importer.Wait() == nil {
		t.Fatal("the import finished before it was killed")
	}
	if catalog := checked(t, db); catalog.Revision != 0 || len(catalog.Layers) != 0 {
		t.Errorf("the catalog is %+v", catalog)
	}
}
