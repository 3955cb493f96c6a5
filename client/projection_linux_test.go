package client_test

import (
	"image/color"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// scatteredTown is buildings and winding streets in about 10 km square of the Hebrides, where the British grid is turned by 4°.
func scatteredTown() []feature.NewLayer {
	const lon, lat, wide, tall = -6.9, 58.0, 0.17, 0.09
	rng := rand.New(rand.NewPCG(1, 1))
	var buildings, streets, doors []feature.Feature
	for range 100_000 {
		x, y, size, turn := lon+wide*(rng.Float64()-0.5), lat+tall*(rng.Float64()-0.5), 4e-5+6e-5*rng.Float64(), math.Pi*rng.Float64()
		walls := feature.Geometry{Type: feature.LineString}
		for corner := range 5 {
			sin, cos := math.Sincos(turn + math.Pi/2*float64(corner%4))
			walls.Coords = append(walls.Coords, x+2*size*cos, y+size*sin)
		}
		buildings = append(buildings, feature.Feature{Geometry: feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{walls}}})
		doors = append(doors, feature.Feature{Geometry: testkit.Point(x, y)})
	}
	for range 5000 {
		street, heading := feature.Geometry{Type: feature.LineString}, 2*math.Pi*rng.Float64()
		for x, y := lon+wide*(rng.Float64()-0.5), lat+tall*(rng.Float64()-0.5); len(street.Coords) < 40; heading += rng.NormFloat64() / 3 {
			x, y = x+3e-4*math.Cos(heading), y+1.6e-4*math.Sin(heading)
			street.Coords = append(street.Coords, x, y)
		}
		streets = append(streets, feature.Feature{Geometry: street})
	}
	return []feature.NewLayer{testkit.Layer("buildings", buildings...), testkit.Layer("streets", streets...), testkit.Layer("doors", doors...)}
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // which fails only on wrong arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkNationalGrid draws the same cached ground afresh in Web Mercator and in a grid that is turned by 4° or 9°, and reports the
// ratio of their median CPU times. "first" also converts the meshes, as the first view of some ground after a start does.
func BenchmarkNationalGrid(b *testing.B) {
	c := open(b, client.Options{Server: testserver.Start(b, server.Options{}).Address, PrefetchBytes: -1})
	_, err := c.Import(b.Context(), "", scatteredTown()...)
	testkit.Check(b, err)
	centre := feature.Position{Lon: -6.9, Lat: 58}
	timed := func(b *testing.B, system *crs.Map, width float64, layers []client.SceneLayer) float64 {
		at := system.Point(centre)
		beside, _ := crs.DefaultMap.Position(warp.Point{X: mercator.X(centre.Lon) + 1e-6, Y: mercator.Y(centre.Lat)})
		next := system.Point(beside)
		half := width / 2 / mercator.Equator / math.Cos(centre.Lat*math.Pi/180) * math.Hypot(next.X-at.X, next.Y-at.Y) / 1e-6
		r := mercator.Rect{X0: at.X - half, Y0: at.Y - half*0.6, X1: at.X + half, Y1: at.Y + half*0.6}
		scene := client.Scene{
			Box: r.Box(), Projection: (*client.Projection)(system.Projection), Extent: system.Extent(r),
			Width: 1280, Height: 800, Layers: layers,
		}
		m := c.NewMap()
		defer m.Close()
		runtime.GC() // or its cycle may fall on the same one of the two each time
		before := cpuTime()
		draw(b, m, scene)
		return (cpuTime() - before).Seconds() * 1000
	}
	shapes, points := []client.SceneLayer{{Name: "buildings"}, {Name: "streets"}}, []client.SceneLayer{{Name: "doors"}}
	fills := []client.SceneLayer{{Name: "buildings", Style: &feature.Style{Fill: color.NRGBA{R: 200, A: 255}}}, {Name: "streets"}}
	for _, system := range [][2]string{{"british", "EPSG:27700"}, {"turned", "+proj=tmerc +lat_0=49 +lon_0=3.7 +ellps=WGS84 +type=crs"}} {
		for _, view := range []struct {
			name   string
			width  float64
			layers []client.SceneLayer
		}{
			{"street", 700, shapes}, {"district", 3000, shapes}, {"town", 11_000, shapes}, {"region", 45_000, shapes}, {"first", 3000, shapes},
			{"district-points", 3000, points}, {"town-points", 11_000, points}, {"region-points", 45_000, points},
			{"region-fills", 45_000, fills},
		} {
			b.Run(system[0]+"/"+view.name, func(b *testing.B) {
				var grid *crs.Map
				var flat, warped []float64
				for b.Loop() {
					if grid == nil || view.name == "first" {
						grid, err = crs.OpenMap(system[1])
						testkit.Check(b, err)
					}
					flat, warped = append(flat, timed(b, crs.DefaultMap, view.width, view.layers)), append(warped, timed(b, grid, view.width, view.layers))
				}
				median := func(times []float64) float64 { slices.Sort(times); return times[len(times)/2] }
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(median(flat), "mercator-ms")
				b.ReportMetric(median(warped), "grid-ms")
				b.ReportMetric(median(warped)/median(flat), "ratio")
			})
		}
	}
}
