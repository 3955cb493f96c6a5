//go:build postgis

package rulebook

import (
	"testing"

	"cairn/internal/server"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testserver"
)

func TestRulesHoldBetweenTwoServersOnPostGIS(t *testing.T) {
	url := pgtest.Start(t).Database(t)
	race(t, testserver.StartAt(t, url, server.Options{ReplicaDir: t.TempDir()}), testserver.StartAt(t, url, server.Options{ReplicaDir: t.TempDir()}))
}
