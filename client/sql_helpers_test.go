package client_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
)

// A sqlServer serves a database on loopback.
type sqlServer struct {
	address, path string
	stop          func()
}

func sqlMust(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sqlServe(t testing.TB, path, address string) sqlServer {
	t.Helper()
	running, err := server.Start(path, address, server.Options{})
	sqlMust(t, err)
	s := sqlServer{running.Address, path, func() { sqlMust(t, running.Stop()) }}
	t.Cleanup(s.stop)
	return s
}

func sqlServeEmpty(t testing.TB) sqlServer {
	return sqlServe(t, filepath.Join(t.TempDir(), "test.db"), "127.0.0.1:0")
}

func (s sqlServer) open(t testing.TB, options client.Options) *client.Client {
	t.Helper()
	options.Server = s.address
	c, err := client.Open(t.Context(), options)
	sqlMust(t, err)
	t.Cleanup(func() { sqlMust(t, c.Close()) })
	return c
}

func sqlUpdate(t testing.TB, c *client.Client, change func(*client.Tx) error) {
	t.Helper()
	_, err := c.Update(t.Context(), change)
	sqlMust(t, err)
}

func sqlPoint(lon, lat float64) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{lon, lat}}
}

func sqlHouse(kind string, floors int64) feature.Feature {
	return feature.Feature{Geometry: sqlPoint(float64(floors), 1), Attributes: []feature.Attribute{
		{Name: "kind", Value: feature.Text(kind)}, {Name: "floors", Value: feature.Int(floors)},
	}}
}

// sqlTown serves houses 1 to 4: two barns of 1 and 2 floors, and two flats of 5 and 9. It returns a client to edit them.
func sqlTown(t testing.TB) (sqlServer, *client.Client) {
	s := sqlServeEmpty(t)
	writer := s.open(t, client.Options{})
	sqlUpdate(t, writer, func(tx *client.Tx) error {
		sqlMust(t, tx.CreateLayer(feature.Layer{Name: "houses", Fields: []feature.Field{{Name: "kind", Type: feature.TypeText}, {Name: "floors", Type: feature.TypeInt}}}))
		for _, f := range []feature.Feature{sqlHouse("barn", 1), sqlHouse("barn", 2), sqlHouse("flat", 5), sqlHouse("flat", 9)} {
			_, err := tx.Insert("houses", f)
			sqlMust(t, err)
		}
		return nil
	})
	return s, writer
}

func sqlBuild(t testing.TB, c *client.Client, kind string, floors int64) {
	t.Helper()
	sqlUpdate(t, c, func(tx *client.Tx) error {
		_, err := tx.Insert("houses", sqlHouse(kind, floors))
		return err
	})
}

func sqlText(table client.Table) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(table.Rows), "[]"), "] [", ", ")
}

// sqlExpect checks an answer, written like "barn 2, flat 2", and the round trips that it takes.
func sqlExpect(t *testing.T, c *client.Client, text string, options client.SQLOptions, want string, match client.Match, trips int64) client.Table {
	t.Helper()
	before := c.Stats().RoundTrips
	table, err := c.SQL(t.Context(), text, options)
	sqlMust(t, err)
	if took := c.Stats().RoundTrips - before; sqlText(table) != want || table.Match != match || took != trips {
		t.Fatalf("%s\ngave %q, %s, in %d round trips (%s)\nwant %q, %s, in %d", text, sqlText(table), table.Match, took, table.Source, want, match, trips)
	}
	return table
}
