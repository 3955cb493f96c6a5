package client_test

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
)

const sqlBroad = "SELECT district, kind, COUNT(*), AVG(floors) FROM buildings GROUP BY district, kind"

func sqlBuildings(b *testing.B) sqlServer {
	path := os.Getenv("CAIRN_BUILDINGS")
	if _, err := os.Stat(path); err != nil {
		b.Skip("set CAIRN_BUILDINGS to a database with the layer that docs/internals/statistics.md describes")
	}
	return sqlServe(b, path, "127.0.0.1:0")
}

// sqlTimes gathers milliseconds. Taking the times to be compared in turns lets other load weigh on them alike.
type sqlTimes []float64

func (times *sqlTimes) ask(b *testing.B, c *client.Client, text string, window *feature.Box, match client.Match) {
	trips, began := c.Stats().RoundTrips, time.Now()
	table, err := c.SQL(b.Context(), text, client.SQLOptions{Window: window})
	*times = append(*times, time.Since(began).Seconds()*1000)
	if trips = c.Stats().RoundTrips - trips; err != nil || table.Match != match || (trips == 0) != (match == client.Containing) {
		b.Fatalf("%s: %s, %d round trips, %v", text, table.Match, trips, err)
	}
}

func (times sqlTimes) median() float64 { return slices.Sorted(slices.Values(times))[len(times)/2] }

func BenchmarkSQLContaining(b *testing.B) {
	s := sqlBuildings(b)
	cached := s.open(b, client.Options{})
	new(sqlTimes).ask(b, cached, sqlBroad, nil, client.Disjoint)
	for _, c := range [][2]string{
		{"same", sqlBroad},
		{"narrower", "SELECT district, COUNT(*), AVG(floors) FROM buildings WHERE kind = 'house' GROUP BY district"},
		{"coarser", "SELECT kind, COUNT(*), AVG(floors) FROM buildings GROUP BY kind"},
	} {
		b.Run(c[0], func(b *testing.B) {
			var server, cache sqlTimes
			for b.Loop() {
				server.ask(b, s.open(b, client.Options{}), c[1], nil, client.Disjoint)
				for range 20 {
					cache.ask(b, cached, c[1], nil, client.Containing)
				}
			}
			b.ReportMetric(server.median(), "server-ms")
			b.ReportMetric(cache.median(), "cache-ms")
			b.ReportMetric(server.median()/cache.median(), "times-faster")
		})
	}
}

func BenchmarkSQLBesidePostgreSQL(b *testing.B) {
	s, url := sqlBuildings(b), os.Getenv("CAIRN_POSTGRES")
	if url == "" {
		b.Skip("set CAIRN_POSTGRES to the URL of a database with the same buildings")
	}
	timing := regexp.MustCompile(`Time: ([\d.]+) ms`)
	for _, c := range [][2]string{
		{"two keys", sqlBroad},
		{"one key", "SELECT kind, COUNT(*), AVG(floors) FROM buildings GROUP BY kind"},
		{"filtered", "SELECT floors, COUNT(*), MAX(year) FROM buildings WHERE year >= 1980 GROUP BY floors"},
	} {
		b.Run(c[0], func(b *testing.B) {
			var cairn, postgres sqlTimes
			for b.Loop() {
				cairn.ask(b, s.open(b, client.Options{}), c[1], nil, client.Disjoint)
				// The second time counts, when the new backend has warmed up.
				out, err := exec.CommandContext(b.Context(), "psql", "-X", "-d", url, "-c", c[1], "-c", `\timing on`, "-c", c[1]).Output()
				sqlMust(b, err)
				ms, err := strconv.ParseFloat(string(timing.FindSubmatch(out)[1]), 64)
				sqlMust(b, err)
				postgres = append(postgres, ms)
			}
			b.ReportMetric(cairn.median(), "cairn-ms")
			b.ReportMetric(postgres.median(), "postgres-ms")
			b.ReportMetric(cairn.median()/postgres.median(), "ratio")
		})
	}
}

func BenchmarkSQLPan(b *testing.B) {
	const text = "SELECT kind, COUNT(*), AVG(floors) FROM buildings GROUP BY kind"
	s := sqlBuildings(b)
	var first, pan, again sqlTimes
	for b.Loop() {
		c, view := s.open(b, client.Options{}), feature.Box{West: 2.1, South: 48.7, East: 2.55, North: 48.9}
		first.ask(b, c, text, &view, client.Disjoint)
		view.West, view.East = view.West+0.045, view.East+0.045
		pan.ask(b, c, text, &view, client.Overlapping)
		again.ask(b, c, text, &view, client.Containing)
	}
	b.ReportMetric(first.median(), "first-ms")
	b.ReportMetric(pan.median(), "pan-ms")
	b.ReportMetric(again.median(), "again-ms")
}
