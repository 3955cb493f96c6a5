//go:build postgis

package databridge_test

import (
	"testing"

	"cairn/databridge"
	"cairn/internal/engine"
	"cairn/internal/pgtest"
	"cairn/internal/testkit"
)

func TestConformanceOnPostGIS(t *testing.T) {
	postgres := pgtest.Start(t)
	conform(t, func(t *testing.T) (databridge.DataBridge, error) {
		s := testkit.ServeAt(t, postgres.Database(t), engine.Options{ReplicaDir: t.TempDir()})
		return databridge.Dial(s.Address)
	})
}
