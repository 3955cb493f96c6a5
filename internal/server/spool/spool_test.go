package spool_test

import (
	"context"
	"crypto/sha256"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/spool"
	"cairn/internal/testing/testkit"
)

func nameOf(user, body string) spool.Name {
	key := sha256.Sum256([]byte(body))
	return spool.Name{User: user, Key: key[:]}
}

func put(t *testing.T, s *spool.Spool, name spool.Name, body string) error {
	f, err := s.Open(t.Context(), name, nil)
	testkit.Check(t, err)
	defer f.Close(true)
	return f.Append([]byte(body))
}

func has(s *spool.Spool, user, body string) bool {
	got, err := s.ReadBody(nameOf(user, body), nil)
	return err == nil && string(got) == body
}

func TestABodyIsOneUsersAndWhole(t *testing.T) {
	s := spool.New(t.TempDir(), 1<<20)
	testkit.Check(t, put(t, s, nameOf("ann", "a body"), "a bo"))
	_, err := s.ReadBody(nameOf("ann", "a body"), nil)
	testkit.Fails(t, err, feature.ErrUnavailable, "upload it again")
	testkit.Check(t, put(t, s, nameOf("ann", "a body"), "dy"))
	if !has(s, "ann", "a body") || has(s, "bob", "a body") {
		t.Error("the body is not ann's alone")
	}
	_, err = s.Open(t.Context(), spool.Name{Key: []byte("short")}, nil)
	testkit.Fails(t, err, feature.ErrInvalid, "32 bytes")
}

func TestRoomIsMadeAtTheUsersOwnCost(t *testing.T) {
	dir := t.TempDir()
	s, body := spool.New(dir, 1_000_000), func(text string) string { return strings.Repeat(text, 150_000) }
	testkit.Check(t, put(t, s, nameOf("bob", body("z")), body("z")))
	testkit.Check(t, put(t, s, nameOf("ann", body("a")), body("a")))
	s = spool.New(dir, 1_000_000)
	for _, text := range []string{"b", "c"} {
		testkit.Check(t, put(t, s, nameOf("ann", body(text)), body(text)))
	}
	if has(s, "ann", body("a")) || !has(s, "ann", body("b")) || !has(s, "ann", body("c")) {
		t.Error("it was not the oldest that made room")
	}
	testkit.Fails(t, put(t, s, nameOf("ann", body("long")), body("long")), wire.ErrBusy, "--upload-space")
	if !has(s, "bob", body("z")) {
		t.Error("another user's body made room")
	}
}

func TestOldUploadsAreRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "uploads")
		s := spool.New(dir, 1<<20)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go s.Tend(ctx)
		anImport := nameOf("ann", "rows")
		anImport.Import = true
		testkit.Check(t, put(t, s, anImport, "rows"))
		testkit.Check(t, put(t, s, nameOf("ann", "body"), "body"))
		time.Sleep(spool.ImportAge + 2*time.Minute)
		if files, _ := os.ReadDir(dir); len(files) != 1 || !has(s, "ann", "body") {
			t.Errorf("the files are %v", files)
		}
		time.Sleep(spool.BodyAge)
		if _, err := os.Stat(dir); !os.IsNotExist(err) {
			t.Errorf("the folder is still there: %v", err)
		}
	})
}

func TestALaterCallTakesOver(t *testing.T) {
	s, name := spool.New(t.TempDir(), 1<<20), nameOf("ann", "body")
	var earlier *spool.File
	earlier, err := s.Open(t.Context(), name, func(error) {
		testkit.Check(t, earlier.Append([]byte("bo")))
		earlier.Close(true)
	})
	testkit.Check(t, err)
	later, err := s.Open(t.Context(), name, nil)
	testkit.Check(t, err)
	if size := later.Size(); size != 2 {
		t.Errorf("the later call found %d bytes", size)
	}
	later.Close(false)
}
