//go:build postgis

package postgis_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server/engine"
	"cairn/internal/server/replica"
	"cairn/internal/server/store"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

// stall runs some statements, and keeps the servers from taking them in until the function that it returns is called.
func (s *site) stall(statements string) (resume func()) {
	conn := pgtest.Connect(s, s.url)
	_, err := conn.Exec(s.Context(), `BEGIN; LOCK _cairn.turn`)
	testkit.Check(s, err)
	s.sql(statements)
	return func() { testkit.Check(s, conn.Close(s.Context())) }
}

func (s *site) waits(read func(context.Context) error) bool {
	ctx, cancel := context.WithTimeout(s.Context(), 100*time.Millisecond)
	defer cancel()
	return errors.Is(read(ctx), context.DeadlineExceeded)
}

// keepsWaiting tries twice, as one read may only have been slow.
func (s *site) keepsWaiting(c *client.Client) bool {
	first := s.waits(getting(c))
	return first && s.waits(getting(c))
}

func getting(c *client.Client) func(context.Context) error {
	return func(ctx context.Context) error {
		_, _, err := c.Get(ctx, "things", 1)
		return err
	}
}

func readsWaitForAnOverdueWrite(s *site) {
	s.load(points("things", 2), points("others", 1))
	clients := []*client.Client{s.client, s.connect(s.serve())}
	for _, c := range clients {
		s.equal(s.column(c, "things", "n"), "1=1 2=2")
	}
	resume := s.stall(`UPDATE things SET n = -n`)
	var readers errgroup.Group
	for _, c := range append(clients, s.connect(s.server)) {
		testkit.Eventually(s, "reads wait", func() bool { return c.Status().Online && s.keepsWaiting(c) })
		s.equal(s.column(c, "others", "n"), "1=1")
	}
	// A server that starts now never serves the old rows.
	late := s.connect(s.serve())
	r, err := replica.Open(s.Context(), s.url, replica.Options{Lease: lease, Dir: s.TempDir()})
	testkit.Check(s, err)
	e, err := engine.New(r, engine.Options{})
	testkit.Check(s, err)
	defer e.Close()
	things := late.Status().Layers[0].ID
	fetch := func(ctx context.Context) error {
		return e.Fetch(ctx, feature.PageRequest{Features: []feature.Ref{{Layer: things, ID: 1}}}, func(p feature.Page) error { return revisionIs(p.Revision, 2) })
	}
	read := func(ctx context.Context) error {
		return e.Read(ctx, func(snapshot store.Snapshot) error {
			_, err := snapshot.Layer(things)
			return cmp.Or(err, revisionIs(snapshot.Catalog.Revision, 2))
		})
	}
	testkit.Check(s, e.Ready(s.Context()))
	for _, read := range []func(context.Context) error{fetch, read, getting(late)} {
		if readers.Go(func() error { return read(s.Context()) }); !s.waits(read) {
			s.Error("a read did not wait")
		}
	}
	seen := make(chan string, len(clients))
	for _, c := range clients {
		readers.Go(func() error {
			f, _, err := c.Get(s.Context(), "things", 1)
			seen <- f.Get("n").String()
			return err
		})
	}
	resume()
	testkit.Check(s, readers.Wait())
	s.equal(<-seen+" "+<-seen, "-1 -1")
}

func revisionIs(got, want uint64) error {
	if got != want {
		return fmt.Errorf("read revision %d, want %d", got, want)
	}
	return nil
}

func readsWaitForATablesReading(s *site) {
	s.load(points("things", 2))
	for _, c := range [][2]string{
		{`TRUNCATE things; INSERT INTO things VALUES (1, NULL, 7)`, "1=7"}, // which becomes a commit of rows
		{`ALTER TABLE things ALTER n TYPE text USING 'x'`, "1=x"},          // and this a new layer
	} {
		s.get("things", 1)
		resume := s.stall(c[0])
		testkit.Eventually(s, "reads wait", func() bool { return s.keepsWaiting(s.client) })
		resume()
		s.equal(s.column(s.client, "things", "n"), c[1])
	}
}
