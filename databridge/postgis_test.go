//go:build postgis

package databridge_test

import (
	"testing"

	"cairn/databridge"
	"cairn/internal/server"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testserver"
)

func TestConformanceOnPostGIS(t *testing.T) {
	postgres := pgtest.Start(t)
	conform(t, func(t *testing.T) (databridge.DataBridge, error) {
		s := testserver.StartAt(t, postgres.Database(t), server.Options{ReplicaDir: t.TempDir()})
		return databridge.Dial(s.Address)
	})
}

func TestALostReplyOnPostGIS(t *testing.T) {
	loseAnImportsReply(t, testserver.StartAt(t, pgtest.Start(t).Database(t), server.Options{ReplicaDir: t.TempDir()}))
}
