package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
)

type windowsCommand struct {
	Queries int       `default:"2000" help:"How many windows of each size."`
	Sizes   []float64 `default:"1,10,100,1000" help:"About how many features a window of each size covers."`
}

// A series is windows of one size, spread evenly over a box by a formula that pgbench can follow too.
type series struct {
	all   feature.Box
	share float64 // of the box's sides
	// found counts the features in all the windows, and took is the mean time for one.
	found int
	took  time.Duration
}

const places, eastStep, northStep = 10007, 7554, 5702

func (s series) window(i int) feature.Box {
	width, height := s.all.East-s.all.West, s.all.North-s.all.South
	x, y := float64(i*eastStep%places), float64(i*northStep%places)
	west, south := s.all.West+x*(width*(1-s.share)/places), s.all.South+y*(height*(1-s.share)/places)
	return feature.Box{West: west, South: south, East: west + width*s.share, North: south + height*s.share}
}

// condition is window in SQL.
func (s series) condition(i string) string {
	width, height := s.all.East-s.all.West, s.all.North-s.all.South
	west := fmt.Sprintf("%v::float8 + %s * %d %% %d * %v::float8", s.all.West, i, eastStep, places, width*(1-s.share)/places)
	south := fmt.Sprintf("%v::float8 + %s * %d %% %d * %v::float8", s.all.South, i, northStep, places, height*(1-s.share)/places)
	return fmt.Sprintf("ST_Intersects(geom, ST_MakeEnvelope(%[1]s, %[2]s, %[1]s + %[3]v, %[2]s + %[4]v, 4326))", west, south, width*s.share, height*s.share)
}

func (cmd *windowsCommand) Run(b *bench) error {
	if cmd.Queries < 1 || cmd.Queries > 100_000 {
		return errors.New("--queries must be from 1 to 100000")
	}
	var db *postGIS
	if !b.NoPeers {
		var err error
		if db, err = b.startPostGIS(); err == nil {
			defer db.stop()
			_, err = db.load(b.ctx, "EPSG:4326", b.files[:1])
		}
		if err = b.excuse(err); err != nil {
			return err
		}
	}
	return b.withServer(b.files[:1], server.Options{}, func(_ string, c *client.Client) error {
		layer := c.Status().Layers[0]
		b.printf("%18s %12s %12s %8s\n", "features a window", "Cairn µs", "PostGIS µs", "ratio")
		for _, size := range cmd.Sizes {
			s := &series{all: *layer.Bounds, share: min(math.Sqrt(max(size, 0)/float64(layer.Features)), 1)}
			if err := cmd.timeCairn(b, c, layer.Name, s); err != nil {
				return err
			}
			if b.printf("%18.1f %12.1f", float64(s.found)/float64(cmd.Queries), s.took.Seconds()*1e6); db != nil {
				took, err := cmd.timePostGIS(b, db, s)
				if err != nil {
					return err
				}
				b.printf(" %12.1f %7.1f×", took.Seconds()*1e6, took.Seconds()/s.took.Seconds())
			}
			b.printf("\n")
		}
		return nil
	})
}

// Each side answers a series this many times. The first fills its caches, and the fastest counts.
const passes = 4

func (cmd *windowsCommand) timeCairn(b *bench, c *client.Client, layer string, s *series) error {
	s.took = math.MaxInt64
	for range passes {
		began := time.Now()
		s.found = 0
		for i := range cmd.Queries {
			for _, err := range c.Query(b.ctx, layer, feature.Query{Window: new(s.window(i))}) {
				if s.found++; err != nil {
					return err
				}
			}
		}
		s.took = min(s.took, time.Since(began)/time.Duration(cmd.Queries))
	}
	return nil
}

func (cmd *windowsCommand) timePostGIS(b *bench, db *postGIS, s *series) (time.Duration, error) {
	found, err := db.sql(b.ctx, fmt.Sprintf("SELECT count(*) FROM generate_series(0, %d) i, layer0 WHERE %s", cmd.Queries-1, s.condition("i")))
	if err != nil {
		return 0, err
	} else if found != fmt.Sprint(s.found) {
		return 0, fmt.Errorf("PostGIS finds %s features, and Cairn %d", found, s.found)
	}
	script := "SELECT * FROM layer0 WHERE " + s.condition("CAST(:i AS integer)") + ";\n\\set i :i + 1\n"
	if err := os.WriteFile(b.path("window.sql"), []byte(script), 0o666); err != nil {
		return 0, err
	}
	fastest := 0.0
	for range passes {
		report, err := db.client(b.ctx, "pgbench", "--no-vacuum", "--protocol=prepared", "--define=i=0",
			fmt.Sprint("--transactions=", cmd.Queries), "--file="+b.path("window.sql"))
		if err != nil {
			return 0, err
		}
		var perSecond float64
		_, rate, _ := strings.Cut(report, "tps = ")
		if _, err := fmt.Sscan(rate, &perSecond); err != nil {
			return 0, fmt.Errorf("cannot read pgbench's report: %w", err)
		}
		fastest = max(fastest, perSecond)
	}
	return time.Duration(float64(time.Second) / fastest), nil
}
