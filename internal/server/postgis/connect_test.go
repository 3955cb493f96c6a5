//go:build postgis

package postgis_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
)

func refusesAPoolerThatSharesSessions(s *site) {
	for _, settings := range [][]string{
		{"pool_mode = transaction"}, {"pool_mode = statement"}, {"pool_mode = transaction", "default_pool_size = 1"}, {"pool_mode = transaction", "server_round_robin = 1"},
	} {
		url := s.postgres.Pooled(s, s.url, settings...)
		others := []*pgx.Conn{pgtest.Connect(s, url), pgtest.Connect(s, url)}
		if strings.Contains(fmt.Sprint(settings), "round_robin") { // which needs two sessions to take turns
			for _, statement := range []string{"BEGIN", "COMMIT"} {
				for _, conn := range others {
					testkit.Check(s, conn.PgConn().Exec(s.Context(), statement).Close())
				}
			}
		}
		_, err := postgis.Open(s.Context(), url, true, nil)
		testkit.Fails(s, err, feature.ErrInvalid, "pool_mode=session")
		s.equal(pgtest.Exec(s, url, `SHOW row_security`), "on")
	}
}

func worksThroughAPoolerInSessionMode(s *site) {
	s.sql(`DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET extra_float_digits = -10', current_database()); END $$`)
	testkit.Check(s, s.server.Stop())
	pooled := *s
	pooled.url = s.postgres.Pooled(s, s.url, "pool_mode = session")
	c := pooled.connect(pooled.serve())
	_, err := c.Import(s.Context(), "", testkit.Layer("wells", testkit.With(testkit.Point(1, 2), "depth", feature.Float(1))))
	testkit.Check(s, err)
	s.sql(`UPDATE wells SET depth = 0.123456789012345`)
	testkit.Eventually(s, "the write shows with all its digits", func() bool {
		f, _, err := c.Get(s.Context(), "wells", 1)
		return err == nil && f.Get("depth").Float() == 0.123456789012345
	})
}

// counts adds one to a feature's n, again and again until that is committed, and returns the new value.
func (s *site) counts(c *client.Client) (n int64) {
	s.Helper()
	testkit.Eventually(s, "a commit succeeds", func() bool {
		_, err := c.Update(s.Context(), func(tx *client.Tx) error {
			f, _, err := tx.Get("grid", 1)
			if err != nil {
				return err
			}
			n = f.Get("n").Int() + 1
			f.Set("n", feature.Int(n))
			return tx.Update("grid", f)
		})
		return err == nil
	})
	return n
}

func TestPostGISLeavesAHungPrimaryForItsPromotedStandby(t *testing.T) {
	for _, way := range []string{"both are listed", "one address leads to either"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			primary := pgtest.Start(t)
			direct, standby := primary.Database(t), primary.Standby(t)
			router, err := slowlink.Start(primary.Address(), 0)
			testkit.Check(t, err)
			t.Cleanup(router.Close)
			hosts, listed := router.Address(), way == "both are listed"
			if listed {
				hosts = primary.Address() + "," + standby.Address()
			}
			s := &site{T: t, url: strings.Replace(direct, primary.Address(), hosts, 1)}
			first, second := s.connect(s.serve()), s.connect(s.serve())
			_, err = first.Import(t.Context(), "", testkit.Grid(2))
			testkit.Check(t, err)
			before := s.counts(second)

			wake := primary.Hang(t)
			standby.Promote(t)
			router.Redirect(standby.Address())
			testkit.Equal(t, "the count goes on", s.counts(first), before+1)
			testkit.Equal(t, "at the other server too", s.counts(second), before+2)
			if listed {
				testkit.Equal(t, "at a server that starts now", s.counts(s.connect(s.serve())), before+3)
			}

			wake()
			last := s.counts(s.connect(s.serve()))
			s.equal(pgtest.Exec(t, strings.Replace(direct, primary.Address(), standby.Address(), 1), `SELECT n FROM grid WHERE fid = 1`), fmt.Sprint(last))
			s.equal(pgtest.Exec(t, direct, `SELECT n FROM grid WHERE fid = 1`), fmt.Sprint(before))
		})
	}
}
