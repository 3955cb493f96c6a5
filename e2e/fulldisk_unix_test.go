//go:build unix

package e2e

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"syscall"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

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
