package storage_test

import (
	"path/filepath"
	"testing"
	"time"

	"cairn/internal/server/storage"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func fileWith(t *testing.T, options storage.FileOptions) opener {
	path := filepath.Join(t.TempDir(), "test.db")
	return func() (storage.Storage, error) { return storage.OpenFile(path, options) }
}

func TestConformance(t *testing.T) {
	conform(t, func(t *testing.T) opener { return fileWith(t, storage.FileOptions{}) })
}

func TestAFileRemembersThatLeasesMayBeOutUntilItIsClosed(t *testing.T) {
	for private, want := range map[bool]time.Duration{false: time.Minute, true: 0} {
		s := newSite(t, fileWith(t, storage.FileOptions{Lease: time.Minute, Private: private}))
		outstanding := func() time.Duration {
			lease, err := s.Store().Outstanding()
			testkit.Check(t, err)
			return lease
		}
		testkit.Equal(t, "before any client", outstanding(), 0)
		testkit.Check(t, s.Greet(t.Context(), &cairnv1.Hello{}))
		testkit.Equal(t, "what a crash would leave", outstanding(), want)
		s.restart()
		testkit.Equal(t, "after a clean stop", outstanding(), 0)
	}
}
