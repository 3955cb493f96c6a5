package client_test

import (
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
)

func TestSQLPinsSurviveARestartAndAnswerOffline(t *testing.T) {
	s, writer := sqlTown(t)
	online := client.Options{CacheDir: t.TempDir()}
	offline := client.Options{CacheDir: online.CacheDir, Mode: client.Offline}
	c := s.open(t, online)
	_, err := c.PinSQL(t.Context(), sqlByKind, sqlExact)
	sqlMust(t, errors.Join(err, c.Close()))

	c = s.open(t, online)
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 2 2, flat 2 9", client.Containing, 0)
	sqlBuild(t, writer, "barn", 3)
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 3 3, flat 2 9", client.Containing, 0)
	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.Delete("houses", 4) }) // which leaves a MAX in doubt
	sqlExpect(t, c, sqlCount, sqlExact, "4", client.Containing, 0)
	sqlMust(t, c.Close())
	closed := time.Now()

	c = s.open(t, offline)
	least := time.Since(closed)
	if table := sqlExpect(t, c, sqlByKind, sqlExact, "barn 3 3, flat 2 9", client.Containing, 0); table.Age < least || table.Age > time.Minute {
		t.Errorf("the age is %v, after %v", table.Age, least)
	}
	if _, err := c.SQL(t.Context(), "SELECT MIN(floors) FROM houses", sqlExact); !errors.Is(err, feature.ErrUnavailable) {
		t.Errorf("what is not cached gave %v", err)
	}
	sqlMust(t, c.Close())

	c = s.open(t, online)
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 3 3, flat 1 5", client.Containing, 1)
	if pins := c.PinnedSQL(); !slices.Equal(pins, []string{sqlByKind}) {
		t.Errorf("the pins are %q", pins)
	}
	sqlMust(t, c.UnpinSQL("select max(floors), count(*), kind from houses group by 3", sqlExact))
	if err := c.UnpinSQL(sqlByKind, sqlExact); !errors.Is(err, feature.ErrNotFound) || len(c.PinnedSQL()) > 0 {
		t.Errorf("unpinning twice gave %v", err)
	}
}

func TestSQLNoticesARestoredBackup(t *testing.T) {
	s, writer := sqlTown(t)
	sqlMust(t, writer.Close())
	s.stop()
	backup, err := os.ReadFile(s.path)
	sqlMust(t, err)
	s, options := sqlServe(t, s.path, s.address), client.Options{CacheDir: t.TempDir()}
	c := s.open(t, options)
	sqlBuild(t, c, "lost", 1)
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 2 2, flat 2 9, lost 1 1", client.Disjoint, 1)
	sqlMust(t, c.Close())
	s.stop()

	sqlMust(t, os.WriteFile(s.path, backup, 0o600))
	s = sqlServe(t, s.path, s.address)
	sqlBuild(t, s.open(t, client.Options{}), "new", 7) // the same revision, by another commit
	sqlExpect(t, s.open(t, options), sqlByKind, sqlExact, "barn 2 2, flat 2 9, new 1 7", client.Containing, 1)
}
