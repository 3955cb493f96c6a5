//go:build postgis

package storage_test

import (
	"testing"

	"cairn/internal/server/replica"
	"cairn/internal/server/storage"
	"cairn/internal/testing/pgtest"
)

func TestConformanceOnPostGIS(t *testing.T) {
	postgres := pgtest.Start(t)
	conform(t, func(t *testing.T) opener {
		url := postgres.Database(t)
		// Each start has an empty copy, so whatever lasts must be in PostgreSQL.
		return func() (storage.Storage, error) {
			return replica.Open(t.Context(), url, replica.Options{Dir: t.TempDir()})
		}
	})
}
