package client_test

import (
	"context"
	"errors"
	"iter"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
)

const (
	sqlByKind = "SELECT kind, COUNT(*), MAX(floors) FROM houses GROUP BY kind"
	sqlCount  = "SELECT COUNT(*) FROM houses"
)

var sqlExact client.SQLOptions

func TestSQLEditsReachEntriesAsDeltas(t *testing.T) {
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{})
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 2 2, flat 2 9", client.Disjoint, 1)
	sqlExpect(t, c, sqlCount+" WHERE kind > 'c'", sqlExact, "2", client.Containing, 0)
	sqlBuild(t, writer, "tower", 30)
	sqlBuild(t, c, "barn", 2)
	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.Delete("houses", 2) })
	sqlExpect(t, c, sqlByKind, sqlExact, "barn 2 2, flat 2 9, tower 1 30", client.Containing, 0)

	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.Delete("houses", 4) })
	sqlExpect(t, c, sqlCount, sqlExact, "4", client.Containing, 0)
	if table := sqlExpect(t, c, sqlByKind, sqlExact, "barn 2 2, flat 1 5, tower 1 30", client.Containing, 1); !strings.Contains(table.Source, "1 of its 3 groups") {
		t.Errorf("more than the one group was asked for: %s", table.Source)
	}
	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.RenameField("houses", "kind", "use") })
	sqlExpect(t, c, `SELECT "use", MAX(floors) FROM houses GROUP BY 1`, sqlExact, "barn 2, flat 5, tower 30", client.Containing, 0)
}

func TestSQLProbeAndRemainder(t *testing.T) {
	s, writer := sqlTown(t)
	sqlUpdate(t, writer, func(tx *client.Tx) error {
		_, err := tx.Insert("houses", feature.Feature{})
		return err
	})
	c := s.open(t, client.Options{})
	sqlExpect(t, c, "SELECT floors, COUNT(*) FROM houses WHERE floors < 3 GROUP BY 1", sqlExact, "1 1, 2 1", client.Disjoint, 1)
	if table := sqlExpect(t, c, sqlCount, sqlExact, "5", client.Overlapping, 1); !strings.Contains(table.Source, "remainder") {
		t.Errorf("the query was not split: %s", table.Source)
	}
	sqlExpect(t, c, sqlCount, sqlExact, "5", client.Containing, 0)
}

func TestSQLJoinIsBroughtUpToDateOnlyIfAnEditMatters(t *testing.T) {
	const text = "SELECT COUNT(*) FROM houses a JOIN houses b ON a.kind = b.kind"
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{})
	sqlExpect(t, c, text, sqlExact, "8", client.Disjoint, 1)
	taller := sqlHouse("barn", 3)
	taller.ID = 1
	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.Update("houses", taller) })
	sqlExpect(t, c, text, sqlExact, "8", client.Containing, 0)
	sqlBuild(t, writer, "barn", 1)
	sqlExpect(t, c, text, sqlExact, "13", client.Containing, 1)
	sqlExpect(t, c, text, sqlExact, "13", client.Containing, 0)
}

func TestSQLPanAsksOnlyForNewGround(t *testing.T) {
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{})
	at := func(west float64) client.SQLOptions {
		return client.SQLOptions{Window: &feature.Box{West: west, South: -3, East: west + 8, North: 4}}
	}
	sqlExpect(t, c, sqlCount, at(0), "3", client.Disjoint, 1)
	sqlExpect(t, c, sqlCount, at(1), "4", client.Overlapping, 1)
	sqlBuild(t, writer, "in a tile", 4)
	sqlBuild(t, writer, "on the rim", 9)
	sqlBuild(t, writer, "outside", 10)
	sqlExpect(t, c, sqlCount, at(1), "6", client.Containing, 0)
	sqlExpect(t, c, sqlCount+" WHERE intersects(geom, 1, -3, 9, 4)", sqlExact, "6", client.Containing, 0)
}

func TestSQLInATransaction(t *testing.T) {
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{})
	for _, state := range []string{"uncached", "cached"} {
		tx := c.Begin(t.Context())
		_, err := tx.SQL(sqlCount, sqlExact)
		sqlMust(t, err)
		sqlBuild(t, writer, "phantom", 1)
		if _, err = tx.Insert("houses", sqlHouse("late", 1)); err == nil {
			_, err = tx.Commit()
		}
		if tx.Rollback(); !errors.Is(err, feature.ErrConflict) {
			t.Fatalf("%s: a transaction whose count had changed ended with %v", state, err)
		}
	}
	tx := c.Begin(t.Context())
	sqlMust(t, tx.Delete("houses", 4))
	sqlMust(t, tx.CreateLayer(feature.Layer{Name: "prices", Fields: []feature.Field{{Name: "kind", Type: feature.TypeText}}}))
	_, err := tx.Insert("prices", feature.Feature{Attributes: sqlHouse("flat", 0).Attributes[:1]})
	sqlMust(t, err)
	table, err := tx.SQL("SELECT COUNT(*), MAX(floors) FROM houses h JOIN prices p ON h.kind = p.kind", sqlExact)
	if tx.Rollback(); err != nil || sqlText(table) != "1 5" {
		t.Fatalf("with its own writes: %q, %v", sqlText(table), err)
	}
	sqlExpect(t, c, sqlCount, sqlExact, "6", client.Containing, 0)
}

func TestSQLWithAPeriod(t *testing.T) {
	s, writer := sqlTown(t)
	c, hourly := s.open(t, client.Options{}), client.SQLOptions{Period: time.Hour}
	sqlExpect(t, c, sqlCount, hourly, "4", client.Disjoint, 1)
	messages := c.Stats().Messages
	sqlBuild(t, writer, "barn", 1)
	if table := sqlExpect(t, c, sqlCount, hourly, "4", client.Containing, 0); table.Age == 0 || c.Stats().Messages != messages {
		t.Errorf("the age is %v, and the writer sent %d callbacks", table.Age, c.Stats().Messages-messages)
	}
	sqlExpect(t, c, sqlCount, sqlExact, "5", client.Disjoint, 1)

	always := client.SQLOptions{Period: time.Nanosecond}
	sqlExpect(t, c, sqlByKind, always, "barn 3 2, flat 2 9", client.Disjoint, 1)
	sqlBuild(t, writer, "barn", 4)
	sqlExpect(t, c, sqlByKind, always, "barn 4 4, flat 2 9", client.Containing, 1)
	sqlUpdate(t, writer, func(tx *client.Tx) error { return tx.Delete("houses", 4) })
	sqlExpect(t, c, sqlByKind, always, "barn 4 4, flat 1 5", client.Containing, 1)
}

func TestSQLWatch(t *testing.T) {
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{Mode: client.OnlineIfPossible})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	next, stop := iter.Pull2(c.WatchSQL(ctx, sqlCount, sqlExact))
	defer stop()
	await := func(want string, stale bool) {
		t.Helper()
		for table, _, ok := next(); sqlText(table) != want || (table.Age > 0) != stale; table, _, ok = next() {
			if !ok {
				t.Fatalf("never saw %s", want)
			}
		}
	}
	await("4", false)
	sqlBuild(t, writer, "barn", 1)
	await("5", false)
	s.stop()
	await("5", true)
	s = sqlServe(t, s.path, s.address)
	await("5", false)
	sqlBuild(t, writer, "barn", 1)
	await("6", false)
}

// Each commit adds a pair of houses, one on each side of every split, so a mix of revisions would be odd.
func TestSQLIsOfOneRevisionAndNeverStale(t *testing.T) {
	s, writer := sqlTown(t)
	var returned atomic.Int64
	var group sync.WaitGroup
	done := make(chan struct{})
	for reader := range 2 {
		group.Go(func() {
			for {
				select {
				case <-done:
					return
				default:
				}
				c, err := client.Open(t.Context(), client.Options{Server: s.address})
				if err != nil {
					t.Error(err)
					return
				}
				_, err = c.SQL(t.Context(), "SELECT floors, COUNT(*) FROM houses WHERE floors < 3 GROUP BY 1", sqlExact)
				for i := 0; i < 6 && err == nil; i++ {
					var options client.SQLOptions
					if reader == 1 {
						options.Window = &feature.Box{West: -2 + float64(i)/2, South: -5, East: 9 + float64(i)/2, North: 5}
					}
					least := 4 + 2*returned.Load()
					var table client.Table
					if table, err = c.SQL(t.Context(), sqlCount, options); err == nil && (table.Rows[0][0].Int() < least || table.Rows[0][0].Int()%2 != 0) {
						t.Errorf("counted %v %s, when there were at least %d", table.Rows[0][0], table.Source, least)
					}
				}
				if err = errors.Join(err, c.Close()); err != nil {
					t.Error(err)
				}
			}
		})
	}
	defer group.Wait()
	defer close(done)
	for range 300 {
		sqlUpdate(t, writer, func(tx *client.Tx) error {
			_, low := tx.Insert("houses", sqlHouse("low", 2))
			_, high := tx.Insert("houses", sqlHouse("high", 9))
			return errors.Join(low, high)
		})
		returned.Add(1)
	}
}

func TestSQLTableAsCSV(t *testing.T) {
	table := client.Table{Columns: []string{"=name"}, Rows: [][]feature.Value{
		{feature.Text("=1+1")}, {feature.Text(" @cmd")}, {feature.Text("-2")}, {feature.Int(-2)}, {{}}, {feature.Text("a,\"b\"")},
	}}
	var out strings.Builder
	sqlMust(t, table.WriteCSV(&out))
	if want := "'=name\n'=1+1\n' @cmd\n'-2\n-2\n\"\"\n\"a,\"\"b\"\"\"\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestSQLCallbacksEndWhenNoEntryNeedsThem(t *testing.T) {
	s, writer := sqlTown(t)
	c := s.open(t, client.Options{})
	sqlExpect(t, c, "SELECT COUNT(*) FROM houses a, houses b", sqlExact, "16", client.Disjoint, 1)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		before := c.Stats().Messages
		if sqlBuild(t, writer, "barn", 1); c.Stats().Messages == before {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal("the client is still called back about a join that has fallen behind")
		}
	}
}
