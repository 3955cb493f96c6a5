package ctl

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"cairn/datacache"
	"cairn/feature"
)

// A cacheUser runs commands on a database of 3,000 points, with a cache of its own.
type cacheUser struct {
	t   *testing.T
	dir string
}

func newCacheUser(t *testing.T) cacheUser {
	u := cacheUser{t, t.TempDir()}
	var points strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&points, `{"type":"Feature","geometry":{"type":"Point","coordinates":[%d,%d]},"properties":{}}`+"\n", i%60, i/60)
	}
	u.want("3,000", "import", u.write("points.geojsonl", points.String()), "--layer", "points")
	return u
}

func (u cacheUser) path(name string) string { return filepath.Join(u.dir, name) }

func (u cacheUser) write(name, text string) string {
	if err := os.WriteFile(u.path(name), []byte(text), 0o600); err != nil {
		u.t.Fatal(err)
	}
	return u.path(name)
}

// want checks that a command's output, or else "error: " and its error, contains some text.
func (u cacheUser) want(text string, args ...string) {
	u.t.Helper()
	var flags commandLine
	var out strings.Builder
	command, err := kong.Must(&flags).Parse(append([]string{"--db", u.path("data.db"), "--cache-dir", u.path("cache")}, args...))
	if err == nil {
		e := &env{ctx: u.t.Context(), flags: &flags, out: bufio.NewWriter(&out)}
		if err = cmp.Or(command.Run(e), e.out.Flush()); e.client != nil {
			err = cmp.Or(err, e.client.Close())
		}
	}
	got := out.String()
	if err != nil {
		got = "error: " + err.Error()
	}
	if !strings.Contains(got, strings.TrimPrefix(text, "error: ")) || (err != nil) != strings.HasPrefix(text, "error: ") {
		u.t.Errorf("%v gave %.500q, want %q", args, got, text)
	}
}

func TestCacheStatsAndClear(t *testing.T) {
	u := newCacheUser(t)
	u.want("Pages   0\n", "cache", "stats")
	u.want("Point", "query", "points", "--bbox", "1,1,2,2")

	cache, err := datacache.Open(datacache.Options{Dir: u.path("cache")})
	if err != nil {
		t.Fatal(err)
	}
	cache.SetPins([]datacache.Pin{{Name: "field work", Layer: 1, Box: feature.World()}, {Name: "field work", Layer: 2, Box: feature.World()}})
	pages := cache.Stats().Disk.Pages
	u.want("error: in use by another program; close", "cache", "clear")
	if err := cache.Close(); err != nil {
		t.Fatal(err)
	}

	u.want(fmt.Sprintf(`"pages":%d,`, pages), "--disk", "1", "cache", "stats", "--json")
	u.want("Point", "--offline", "query", "points", "--bbox", "1,1,2,2")
	u.want(fmt.Sprintf("Removed %d pages", pages), "cache", "clear")
	u.want("error: does not hold", "--offline", "query", "points", "--bbox", "1,1,2,2")
	u.want("Point", "query", "points", "--bbox", "1,1,2,2")
	u.want("field work", "cache", "stats")
	u.want(`"pins":["field work"]`, "cache", "stats", "--json")
	u.want("Removed", "cache", "clear", "--pins")
	u.want(`"pins":[]`, "cache", "stats", "--json")
	u.want("error: there is no cache in", "--cache-dir", u.path("none"), "cache", "stats")
}

func TestCacheSimulate(t *testing.T) {
	u := newCacheUser(t)
	simulate := func(text string, args ...string) {
		t.Helper()
		u.want(text, append([]string{"cache", "simulate"}, args...)...)
	}
	simulate("| shifting |    20% |", "points", "--requests", "20", "--seeds", "1", "--chart", u.path("chart.svg"))
	if chart, err := os.ReadFile(u.path("chart.svg")); err != nil || !strings.HasPrefix(string(chart), "<svg") {
		t.Errorf("the chart is %.20q: %v", chart, err)
	}
	simulate("| recorded |    50% |", "points", "--budgets", "50", "--trace", u.write("good", `{"bbox": [0, 0, 16, 10]}`))
	simulate("error: view 1 is too small", "points", "--trace", u.write("dot", `{"bbox": [1, 1, 1, 1]}`))
	simulate("error: no layer \"roads\"", "roads")
	simulate("error: --budgets must", "points", "--budgets", "0")
	simulate("error: --requests must", "points", "--requests", "0")
	simulate("error: --workloads must", "points", "--workloads", "idle")
	simulate("error: must end in .svg", "points", "--chart", "chart.png")
	simulate("error: leave out --offline", "points", "--offline")
}
