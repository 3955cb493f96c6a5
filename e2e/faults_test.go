package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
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

func TestNoAcknowledgedCommitIsLostInAHundredKills(t *testing.T) {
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
	for range 100 {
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

func TestAFullDiskFailsTheCommitCleanly(t *testing.T) {
	db := filepath.Join(t.TempDir(), "test.db")
	// A limit on the size of files fails a write as a full disk does, and needs no privilege.
	server := serve(t, db, "127.0.0.1:0", "sh", "-c", `ulimit -f 8192 && exec "$@"`, "sh")
	writer, reader := connect(t, server.address), connect(t, server.address)
	_, err := writer.Import(t.Context(), "", testkit.Layer("notes", testkit.With(testkit.Point(1, 1), "data", feature.Bytes(nil))))
	testkit.Check(t, err)
	noise, kept := rand.NewChaCha8([32]byte{}), uint64(0)
	write := func(tx *client.Tx) error {
		data := make([]byte, 300<<10)
		_, _ = noise.Read(data)
		return tx.Update("notes", feature.Feature{ID: 1, Attributes: []feature.Attribute{{Name: "data", Value: feature.Bytes(data)}}})
	}
	version := func() uint64 {
		f, _, err := reader.Get(t.Context(), "notes", 1)
		testkit.Check(t, err)
		return f.Version
	}
	for i := 0; i < 100 && err == nil; i++ {
		kept = version()
		_, err = writer.Update(t.Context(), write)
	}
	testkit.Fails(t, err, feature.ErrUnavailable, "cannot be written, so nothing was applied")
	if got := version(); got != kept || kept < 2 {
		t.Errorf("the version is %d, and was %d before the failure", got, kept)
	}
	testkit.Check(t, errors.Join(server.Process.Signal(syscall.SIGTERM), server.Wait()))
	if got := checked(t, db).Revision; got != kept {
		t.Errorf("the file is at revision %d, want %d", got, kept)
	}
	serve(t, db, server.address)
	if revision, err := writer.Update(t.Context(), write); err != nil || version() != revision {
		t.Errorf("with room again: revision %d, error %v", revision, err)
	}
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
