// Package testkit has what the tests of several packages share.
package testkit

import (
	"errors"
	"iter"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/engine"
	"cairn/internal/relay"
	"cairn/internal/server"
)

// Check ends a test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Fails ends a test unless err is of a kind, or any if that is nil, and has some text.
func Fails(t testing.TB, err, kind error, text string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one of kind %v with %q", err, kind, text)
	}
}

// Eventually waits for something that should be quick, for far longer than it can take.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A Server is one in the test's process, which stops when the test ends.
type Server struct {
	*server.Server
	Path    string
	options engine.Options
}

// Serve starts a server on a new database.
func Serve(t testing.TB, options engine.Options) *Server {
	return ServeAt(t, filepath.Join(t.TempDir(), "test.db"), options)
}

// ServeAt starts a server on a file or a postgres:// URL.
func ServeAt(t testing.TB, database string, options engine.Options) *Server {
	s := &Server{Server: &server.Server{Address: "127.0.0.1:0"}, Path: database, options: options}
	s.Resume(t)
	t.Cleanup(func() { Check(t, s.Stop()) })
	return s
}

// Resume starts a stopped server again, on the same address.
func (s *Server) Resume(t testing.TB) {
	var err error
	s.Server, err = server.Start(s.Path, s.Address, s.options)
	Check(t, err)
}

// Relay starts a relay to the server.
func (s *Server) Relay(t testing.TB, roundTrip time.Duration) *relay.Relay {
	r, err := relay.Start(s.Address, roundTrip)
	Check(t, err)
	t.Cleanup(r.Close)
	return r
}

// Layer returns a layer to import.
func Layer(name string, features ...feature.Feature) feature.NewLayer {
	return feature.NewLayer{Name: name, Features: func(yield func(feature.Feature, error) bool) {
		for i := 0; i < len(features) && yield(features[i], nil); {
			i++
		}
	}}
}

// Collect returns all of an answer, or its error.
func Collect[T feature.Feature | feature.Commit](answer iter.Seq2[T, error]) (all []T, err error) {
	for item, err := range answer {
		if err != nil {
			return all, err
		}
		all = append(all, item)
	}
	return all, nil
}

// Point returns a point.
func Point(lon, lat float64) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{lon, lat}}
}

// Line returns a line through pairs of coordinates.
func Line(coords ...float64) feature.Geometry {
	return feature.Geometry{Type: feature.LineString, Coords: coords}
}

// Rectangle returns a polygon.
func Rectangle(west, south, east, north float64) feature.Geometry {
	return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{Line(west, south, east, south, east, north, west, north, west, south)}}
}

// With returns a feature with one attribute.
func With(g feature.Geometry, name string, value feature.Value) feature.Feature {
	return feature.Feature{Geometry: g, Attributes: []feature.Attribute{{Name: name, Value: value}}}
}

// RandomGeometry returns a valid geometry of any type, up to size degrees from a place.
func RandomGeometry(rng *rand.Rand, lon, lat, size float64) feature.Geometry {
	star := func(least, most float64, closed bool) feature.Geometry {
		g, n, turn := Line(), 5+rng.IntN(12), float64(1-2*rng.IntN(2))
		for i := range n {
			sin, cos := math.Sincos(turn * 2 * math.Pi * float64(i) / float64(n))
			r := size * (least + (most-least)*rng.Float64())
			g.Coords = append(g.Coords, lon+r*cos, lat+r*sin)
		}
		if closed {
			g.Coords = append(g.Coords, g.Coords[:2]...)
		}
		return g
	}
	switch rng.IntN(6) {
	case 0:
		return Point(lon, lat)
	case 1:
		return star(0, 1, false)
	case 2:
		return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{star(0.6, 1, true), star(0.2, 0.4, true)}}
	case 3:
		return feature.Geometry{Type: feature.GeometryCollection, Parts: []feature.Geometry{Point(lon+size, lat), star(0, 0.5, false)}}
	default:
		return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{star(0.5, 1, true)}}
	}
}
