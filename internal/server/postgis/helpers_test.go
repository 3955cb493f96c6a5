//go:build postgis

package postgis_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// A site is a database with a server and a client.
type site struct {
	*testing.T
	postgres *pgtest.Server
	url      string
	db       *postgis.DB
	server   *testserver.Server
	client   *client.Client
}

const lease = time.Second

func newSite(t *testing.T, postgres *pgtest.Server) *site {
	s := &site{T: t, postgres: postgres, url: postgres.Database(t)}
	s.server, s.db = s.serve(), s.open(s.url)
	s.client = s.connect(s.server)
	return s
}

func (s *site) open(url string) *postgis.DB {
	db, err := postgis.Open(s.Context(), url, true, nil)
	testkit.Check(s, err)
	s.Cleanup(db.Close)
	return db
}

func (s *site) serve() *testserver.Server {
	return testserver.StartAt(s, s.url, server.Options{Lease: lease, ReplicaDir: s.TempDir()})
}

func (s *site) connect(servers ...*testserver.Server) *client.Client {
	var addresses []string
	for _, server := range servers {
		addresses = append(addresses, server.Address)
	}
	c, err := client.Open(s.Context(), client.Options{Server: strings.Join(addresses, ",")})
	testkit.Check(s, err)
	s.Cleanup(func() { testkit.Check(s, c.Close()) })
	return c
}

func (s *site) sql(statements string) string {
	s.Helper()
	return pgtest.Exec(s, s.url, statements)
}

func (s *site) equal(got, want string) {
	s.Helper()
	if got != want {
		s.Fatalf("got\n%s\nwant\n%s", got, want)
	}
}

func (s *site) publish(table string) feature.Layer {
	s.Helper()
	layer, _, err := s.db.Publish(s.Context(), postgis.Publication{Table: table})
	testkit.Check(s, err)
	return layer
}

func (s *site) commit(change func(*client.Tx) error) uint64 {
	s.Helper()
	revision, err := s.client.Update(s.Context(), change)
	testkit.Check(s, err)
	return revision
}

func (s *site) load(layers ...feature.NewLayer) {
	s.Helper()
	_, err := s.client.Import(s.Context(), "", layers...)
	testkit.Check(s, err)
}

func (s *site) get(layer string, id feature.ID) feature.Feature {
	s.Helper()
	f, _, err := s.client.Get(s.Context(), layer, id)
	testkit.Check(s, err)
	return f
}

func setting(layer string, id feature.ID, field string, v feature.Value) func(*client.Tx) error {
	return func(tx *client.Tx) error {
		f, _, err := tx.Get(layer, id)
		if f.Set(field, v); err != nil {
			return err
		}
		return tx.Update(layer, f)
	}
}

// column returns id=value for each feature, as a client sees them.
func (s *site) column(c *client.Client, layer, field string) string {
	s.Helper()
	features, err := testkit.Collect(c.Query(s.Context(), layer, feature.Query{}))
	testkit.Check(s, err)
	var values []string
	for _, f := range features {
		values = append(values, fmt.Sprintf("%d=%v", f.ID, f.Get(field)))
	}
	return strings.Join(values, " ")
}

func (s *site) sees(layer, field, want string) {
	s.Helper()
	got := ""
	for deadline := time.Now().Add(30 * time.Second); got != want && time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		got = s.column(s.client, layer, field)
	}
	s.equal(got, want)
}

func (s *site) check() {
	s.Helper()
	_, err := s.db.Check(s.Context())
	testkit.Check(s, err)
}

func (s *site) log() []feature.Commit {
	commits, err := testkit.Collect(s.client.Log(s.Context(), client.Scope{}))
	testkit.Check(s, err)
	slices.Reverse(commits)
	return commits
}

// points returns a layer of features with a field n, which counts from 1.
func points(name string, count int) feature.NewLayer {
	features := make([]feature.Feature, count)
	for i := range features {
		features[i] = testkit.With(testkit.Point(float64(i%100)/100, float64(i/100)/100), "n", feature.Int(int64(i+1)))
	}
	return testkit.Layer(name, features...)
}

// pipes is a table in Lambert-93, as a surveyor might keep it.
const pipes = `CREATE TABLE pipes (
		gid serial PRIMARY KEY, material varchar(8) NOT NULL DEFAULT 'iron', bore numeric(6, 2) CHECK (bore > 0), geom geometry(MultiLineString, 2154));
	INSERT INTO pipes (material, bore, geom) VALUES
		('clay', 10, 'SRID=2154;MULTILINESTRING((700000 6600000, 700100.123456789 6600100.987654321))'),
		('lead', 20, 'SRID=2154;MULTILINESTRING((652000 6862000, 652100 6862100))')`
