package main

import (
	"bufio"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
)

//go:embed tools.py
var toolsScript string

type processCommand struct {
	programs
	By    string   `default:"kind" placeholder:"FIELD" help:"The field to dissolve by. The first layer must also have the number floors."`
	Tools []string `default:"buffer,dissolve,clip,count" enum:"buffer,dissolve,clip,count" help:"Which to time."`
	// utm is the EPSG code of the zone in which the peers buffer.
	utm int
}

// A timing is what a peer took for a tool, and how many features it made.
type timing struct {
	seconds  float64
	features string
}

// toolInputs are the layers that every program gets, in WGS 84.
var toolInputs = []string{"valid", "zones", "points"}

func (cmd *processCommand) Run(b *bench) error {
	address, err := freeAddress(b.ctx)
	if err != nil {
		return err
	}
	server, _, err := cmd.serve(b, address)
	if err != nil {
		return err
	}
	defer server.stop()
	cache := b.path("cache")
	ctl := func(args ...string) (*process, error) {
		return execute(b.ctx, append([]string{cmd.path("spatialctl"), "--server", address, "--cache-dir", cache}, args...)...)
	}
	if err := cmd.prepare(b, address, ctl); err != nil {
		return err
	}
	ours := map[string][]float64{}
	for _, tool := range cmd.Tools {
		cache = b.path("cache-" + tool)
		for _, state := range []string{"empty", "filled"} {
			began := time.Now()
			p, err := ctl(slices.Concat([]string{"process", tool, "--output", tool + " " + state}, map[string][]string{
				"buffer": {"valid", "--distance=10"}, "dissolve": {"valid", "--by", cmd.By, "--sum=floors"}, "clip": {"valid", "zones"}, "count": {"zones", "points"},
			}[tool])...)
			if err != nil {
				return err
			}
			seconds := time.Since(began).Seconds()
			ours[tool] = append(ours[tool], seconds)
			b.printf("%-9s %-6s cache %7.2f s %5s MiB   %s", tool, state, seconds, mebibytes(p.peak.Load()), &p.output)
		}
	}
	if b.NoPeers {
		return nil
	}
	return b.excuse(cmd.compare(b, ours))
}

// prepare stores the first layer with its polygons valid, their centres, and zones over half of the ground.
func (cmd *processCommand) prepare(b *bench, address string, ctl func(...string) (*process, error)) error {
	if _, err := ctl("import", b.files[0], "--layer=raw"); err != nil {
		return err
	}
	layers, err := layersAt(b, address)
	if err != nil {
		return err
	}
	bounds := layers[0].Bounds
	if bounds == nil {
		return errors.New("the first layer has no geometry")
	}
	if err := writeZones(b.path("zones.geojsonl"), *bounds); err != nil {
		return err
	}
	steps := [][]string{{"import", b.path("zones.geojsonl")}, {"process", "make-valid", "raw", "-o", "valid"}, {"process", "centroids", "valid", "-o", "points"}}
	for _, name := range toolInputs {
		if !b.NoPeers {
			steps = append(steps, []string{"export", name, "-o", b.path(name + "-plain.gpkg")})
		}
	}
	for i := 0; i < len(steps) && err == nil; i++ {
		_, err = ctl(steps[i]...)
	}
	cmd.utm = 32601 + int((bounds.West+bounds.East)/2+180)/6
	return err
}

// writeZones writes a grid of wavy discs.
func writeZones(path string, over feature.Box) error {
	const side, corners = 20, 400
	width, height := (over.East-over.West)/side, (over.North-over.South)/side
	return vector.WriteFile(path, func(w *bufio.Writer) error {
		for zone := range side * side {
			ring := feature.Geometry{Type: feature.LineString}
			for corner := range corners + 1 {
				angle := 2 * math.Pi * float64(corner%corners) / corners
				radius := 0.4 + 0.06*math.Sin(5*angle+float64(zone)) + 0.02*math.Sin(23*angle)
				ring.Coords = append(ring.Coords,
					over.West+width*(float64(zone%side)+0.5+radius*math.Cos(angle)), over.South+height*(float64(zone/side)+0.5+radius*math.Sin(angle)))
			}
			f := feature.Feature{Geometry: feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring}}}
			f.Set("zone", feature.Int(int64(zone)))
			_, _ = w.Write(append(geojson.AppendFeature(w.AvailableBuffer(), f), '\n')) // the flush reports it
		}
		return nil
	})
}

func (cmd *processCommand) compare(b *bench, ours map[string][]float64) error {
	python, err := b.findQGIS()
	if err != nil {
		return err
	}
	var files []string
	for _, name := range toolInputs {
		files = append(files, b.path(name+".gpkg"))
		if _, err := execute(b.ctx, "ogr2ogr", b.path(name+".gpkg"), b.path(name+"-plain.gpkg")); err != nil { // which adds an index
			return err
		}
	}
	postGIS, err := cmd.timePostGIS(b, files)
	if err != nil {
		return err
	}
	b.printf("\n%-9s %9s %9s %9s %9s %15s   %s\n", "seconds", "empty", "filled", "QGIS", "PostGIS", "faster by", "features of QGIS and PostGIS")
	for _, tool := range cmd.Tools {
		const start = 20 * time.Second // only the faster peer counts, and QGIS can take a quarter of an hour
		patience := time.Duration(postGIS[tool].seconds*float64(time.Second)) + start
		ctx, cancel := context.WithTimeout(b.ctx, patience)
		p, err := execute(ctx, python, "-c", toolsScript, b.dir, tool, cmd.By, fmt.Sprint(cmd.utm))
		qgis := timing{math.Inf(1), "stopped, being slower"}
		if err == nil {
			_, err = fmt.Fscan(&p.output, &qgis.seconds, &qgis.features)
		}
		if cancel(); err != nil && !errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return fmt.Errorf("QGIS: %w", err)
		}
		empty, filled, faster := ours[tool][0], ours[tool][1], min(qgis.seconds, postGIS[tool].seconds)
		b.printf("%-9s %9.2f %9.2f %9.2f %9.2f %6.1f× %6.1f×   %s, %s\n",
			tool, empty, filled, qgis.seconds, postGIS[tool].seconds, faster/empty, faster/filled, qgis.features, postGIS[tool].features)
	}
	return nil
}

// timePostGIS lets each query use all cores. Its result is a table with a spatial index, as the others' results have.
func (cmd *processCommand) timePostGIS(b *bench, files []string) (map[string]timing, error) {
	db, err := b.startPostGIS()
	if err != nil {
		return nil, err
	}
	defer db.stop()
	if _, err = db.load(b.ctx, "", files); err != nil {
		return nil, err
	}
	columns, err := db.sql(b.ctx, `SELECT string_agg('b.' || quote_ident(column_name), ', ') FROM information_schema.columns WHERE table_name = 'layer0' AND column_name <> 'geom'`)
	if err != nil {
		return nil, err
	}
	settings := fmt.Sprintf("SET work_mem = '256MB'; SET maintenance_work_mem = '1GB'; SET max_parallel_workers_per_gather = %d; SET min_parallel_table_scan_size = 0; ", runtime.NumCPU())
	queries := map[string]string{
		"buffer":   fmt.Sprintf("SELECT %s, ST_Transform(ST_Buffer(ST_Transform(geom, %d), 10, 8), 4326) geom FROM layer0 b", columns, cmd.utm),
		"dissolve": fmt.Sprintf("SELECT %q, sum(floors) floors, ST_Union(geom) geom FROM layer0 GROUP BY 1", cmd.By),
		"clip": "SELECT " + columns + ", CASE WHEN ST_Contains(z.geom, b.geom) THEN b.geom ELSE ST_Intersection(b.geom, z.geom) END geom " +
			"FROM layer1 z JOIN layer0 b ON ST_Intersects(z.geom, b.geom)",
		"count": "SELECT zone, geom, coalesce(count, 0) count FROM layer1 LEFT JOIN " +
			"(SELECT zone, count(*) FROM layer1 z JOIN layer2 p ON ST_Contains(z.geom, p.geom) GROUP BY 1) counts USING (zone)",
	}
	timings := map[string]timing{}
	for _, tool := range cmd.Tools {
		if _, err := db.sql(b.ctx, "CHECKPOINT"); err != nil {
			return nil, err
		}
		began := time.Now()
		if _, err := db.sql(b.ctx, fmt.Sprintf("%sCREATE TABLE made_%s AS %s; CREATE INDEX ON made_%[2]s USING gist (geom)", settings, tool, queries[tool])); err != nil {
			return nil, err
		}
		t := timing{seconds: time.Since(began).Seconds()}
		if t.features, err = db.sql(b.ctx, "SELECT count(*) FROM made_"+tool); err != nil {
			return nil, err
		}
		timings[tool] = t
	}
	return timings, nil
}
