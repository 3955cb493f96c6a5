//go:build postgis

package rulebook

import (
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestRulesHoldBetweenTwoServersOnPostGIS(t *testing.T) {
	url := pgtest.Start(t).Database(t)
	race(t, testserver.StartAt(t, url, server.Options{ReplicaDir: t.TempDir()}), testserver.StartAt(t, url, server.Options{ReplicaDir: t.TempDir()}))
}

func TestARuleWhoseColumnIsRenamedInPostGISStopsEdits(t *testing.T) {
	url := pgtest.Start(t).Database(t)
	p := connect(t, testserver.StartAt(t, url, server.Options{ReplicaDir: t.TempDir()})).ruled(nil, nil)
	pgtest.Exec(t, url, `ALTER TABLE lots RENAME n TO number`)
	testkit.Eventually(t, "the rules are void", func() bool { return len(p.validate().Void) == 2 })
	testkit.Fails(t, p.change(func(tx *client.Tx) error { _, err := tx.Insert("lots", feature.Feature{}); return err }), feature.ErrInvalid, "drop that rule")
}
