package server_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
)

func size(t *testing.T, path string) int64 {
	info, err := os.Stat(path)
	testkit.Check(t, err)
	return info.Size()
}

func TestMaintenanceLosesNoCommit(t *testing.T) {
	m, ctx := newTeam(t, server.Options{}), t.Context()
	request := m.addBulk()
	// An import that fails leaves free pages.
	waste := testkit.Layer("waste", slices.Repeat([]feature.Feature{testkit.With(testkit.Point(0, 0), "zeros", feature.Bytes(make([]byte, 1<<20)))}, 20)...)
	c := m.open("editor")
	_, err := c.Import(ctx, "", waste, testkit.Layer("wells"))
	testkit.Fails(t, err, feature.ErrExists, "wells")
	before := size(t, m.db)
	// This reader has its snapshot from before the compaction until after.
	fetch, err := m.calls("reader").FetchPages(ctx, request)
	testkit.Check(t, err)

	var done atomic.Bool
	var writer errgroup.Group
	commits := int64(0)
	writer.Go(func() (err error) {
		for ; !done.Load() && err == nil; commits++ {
			err = deepen(ctx, c)
		}
		return err
	})
	backup := filepath.Join(t.TempDir(), "backup.db")
	for _, command := range [][]string{{"check"}, {"compact"}, {"backup", backup}, {"check"}} {
		m.run(command...)
	}
	done.Store(true)
	testkit.Check(t, writer.Wait())
	if after := size(t, m.db); after > before-10<<20 {
		t.Errorf("the file went from %d bytes to %d", before, after)
	}
	received := 0
	for page, err := fetch.Recv(); err == nil; page, err = fetch.Recv() {
		received += len(page.GetData())
	}
	if received < 24<<20 {
		t.Errorf("the slow reader got %d bytes", received)
	}
	testkit.Check(t, errors.Join(c.Close(), m.Stop()))
	reopened, err := client.Open(ctx, client.Options{Database: m.db})
	testkit.Check(t, err)
	defer reopened.Close()
	wantDepth(t, reopened, 10+commits)
	m.db = backup
	m.run("check")
}

func TestRestoreUnderClients(t *testing.T) {
	m, ctx := newTeam(t, server.Options{Lease: 2 * time.Second}), t.Context()
	backup := filepath.Join(t.TempDir(), "backup.db")
	m.run("backup", backup)
	m.run("revoke", "admin")
	m.invite("later", "reader")
	editor := m.open("editor")
	testkit.Check(t, deepen(ctx, editor))

	line, err := slowlink.Start(m.Address, 0)
	testkit.Check(t, err)
	defer line.Close()
	silent, err := client.Open(ctx, client.Options{Server: line.Address(), Credentials: databridge.Credentials(m.users["later"])})
	testkit.Check(t, err)
	defer silent.Close()
	wantDepth(t, silent, 11)
	line.Hold(slowlink.Up, slowlink.Down)

	m.run("restore", backup)
	if status := silent.Status(); status.Online && len(status.Confirming) < len(status.Layers) {
		t.Error("a client that heard nothing still trusts its cache")
	}
	line.Release()
	wantDepth(t, silent, 10)
	wantDepth(t, editor, 10)
	testkit.Check(t, deepen(ctx, editor))
	wantDepth(t, silent, 11)
	_, err = m.openWith(m.users["admin"])
	testkit.Fails(t, err, feature.ErrDenied, "revoked")
}

func TestABadBackupChangesNothing(t *testing.T) {
	m := newTeam(t, server.Options{})
	backup := filepath.Join(t.TempDir(), "backup.db")
	m.run("backup", backup)
	good, err := os.ReadFile(backup)
	testkit.Check(t, err)
	c := m.open("editor")
	testkit.Check(t, deepen(t.Context(), c))
	for text, data := range map[string][]byte{
		"is empty":          nil,
		"not a Cairn":       bytes.Repeat([]byte("text\n"), 9000),
		"cut short":         good[:len(good)-100],
		"the backup is dam": good[:len(good)/2],
		"checksum is wrong": bytes.ReplaceAll(good, []byte("wells"), []byte("walls")),
	} {
		testkit.Check(t, os.WriteFile(backup, data, 0o600))
		_, err := m.try("restore", backup)
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
	wantDepth(t, c, 11)
	if left, _ := filepath.Glob(m.db + ".re*"); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}
