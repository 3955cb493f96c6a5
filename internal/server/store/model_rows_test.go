package store_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
)

// fullPage is the size above which docs/internals/architecture.md says that a cell is split.
const fullPage = 32 << 10

// A layerCheck compares each way to read a layer with brute force.
type layerCheck struct {
	*model
	got    store.Layer
	want   *modelLayer
	homes  map[feature.ID]feature.Cell
	places map[feature.ID]mercator.Rect // of the rows that have vertices
}

func (m *model) verifyLayer(got store.Layer, want *modelLayer) {
	c := layerCheck{m, got, want, map[feature.ID]feature.Cell{}, map[feature.ID]mercator.Rect{}}
	for id, row := range want.rows {
		g := geometryOf(m.t, row)
		c.homes[id] = quad.Home(id, g)
		if bounds, ok := g.Bounds(); ok {
			c.places[id] = mercator.Project(bounds)
		}
	}
	c.byID()
	c.scans()
	c.pages(feature.Cell{})
	c.pages(feature.Cell{Unplaced: true})
	for range 20 {
		lon, lat, size := m.randomPlace()
		c.search(mercator.Project(feature.Box{West: lon - size, South: lat - size, East: lon + size, North: lat + size}))
	}
	// A corner is where bounds that were rounded inwards would be missed.
	for _, id := range want.ids() {
		if r, ok := c.places[id]; ok && id%8 == 0 {
			c.search(mercator.Rect{X0: r.X0, Y0: r.Y0, X1: r.X0, Y1: r.Y0})
			c.search(mercator.Rect{X0: r.X1, Y0: r.Y1, X1: r.X1, Y1: r.Y1})
		}
	}
}

// collect returns a visitor that checks each row, and notes its id.
func (c layerCheck) collect(ids *[]feature.ID) func(record.Row) error {
	return func(row record.Row) error {
		if *ids = append(*ids, row.ID); !sameRow(row, c.want.rows[row.ID]) {
			return fmt.Errorf("feature %d, of version %d, is not what was last written", row.ID, row.Version)
		}
		return nil
	}
}

func (c layerCheck) sameIDs(what string, got, want []feature.ID) {
	c.t.Helper()
	if !slices.Equal(got, want) {
		c.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (c layerCheck) byID() {
	var ids []feature.ID
	testkit.Check(c.t, c.got.ByID(c.collect(&ids)))
	c.sameIDs("ByID", ids, c.want.ids())
	if half := len(ids) / 2; half > 0 {
		c.sameIDs("IDsAfter", slices.Collect(c.got.IDsAfter(ids[half])), ids[half+1:])
	}
	testkit.Equal(c.t, "last id", c.got.LastID(), c.want.lastID)
	for id := range c.want.lastID + 2 {
		want, wanted := c.want.rows[id]
		row, exists, err := c.got.Row(id)
		home, housed := c.got.Home(id)
		if err != nil || exists != wanted || housed != wanted || !sameRow(row, want) || home != c.homes[id] {
			c.t.Fatalf("feature %d: got version %d in %v (%v), want version %d in %v", id, row.Version, home, err, want.Version, c.homes[id])
		}
	}
}

// scans reads the layer in the runs that Cuts gives.
func (c layerCheck) scans() {
	var ids []feature.ID
	from := uint64(0)
	for _, to := range append(c.got.Cuts(), math.MaxUint64) {
		testkit.Check(c.t, c.got.Scan(from, to, nil, c.collect(&ids)))
		from = to
	}
	want := c.want.ids()
	slices.SortStableFunc(want, func(a, b feature.ID) int { return cmp.Compare(quad.Code(c.homes[a]), quad.Code(c.homes[b])) })
	c.sameIDs("Scan", ids, want)
}

// pages walks the tree as a client does, from a root through the cells that are split.
func (c layerCheck) pages(cell feature.Cell) {
	var ids, want []feature.ID
	split, err := c.got.Page(cell, c.collect(&ids))
	testkit.Check(c.t, err)
	testkit.Equal(c.t, "Split", c.got.Split(cell), split)
	size, divisible := 0, false
	for id, home := range c.homes {
		if home == cell || !split && quad.Contains(cell, home) {
			want, size, divisible = append(want, id), size+c.want.rows[id].Size(), divisible || home != cell
			testkit.Equal(c.t, "holder", c.got.Holder(home), cell)
		}
	}
	slices.Sort(ids)
	slices.Sort(want)
	c.sameIDs(fmt.Sprint("page ", cell), ids, want)
	if size > fullPage && divisible && len(ids) > 1 {
		c.t.Fatalf("the page %v has %d bytes, and is not split", cell, size)
	}
	if split {
		for _, child := range quad.Children(cell) {
			c.pages(child)
		}
	}
}

func (c layerCheck) search(window mercator.Rect) {
	const rounding = 2e-7 // a few steps of a float32
	var found, scanned []feature.ID
	testkit.Check(c.t, c.got.Search(window, c.collect(&found)))
	testkit.Check(c.t, c.got.Scan(quad.Code(feature.Cell{}), quad.EndCode(feature.Cell{}), &window, c.collect(&scanned)))
	for what, ids := range map[string][]feature.ID{"Search": found, "Scan": scanned} {
		times := map[feature.ID]int{}
		for _, id := range ids {
			times[id]++
		}
		for id := range c.homes {
			place, placed := c.places[id]
			must, may := placed && window.Meets(place), placed && window.Grown(rounding).Meets(place)
			if n := times[id]; n > 1 || n == 0 && must || n == 1 && !may {
				c.t.Fatalf("%s of %v gave feature %d, at %v, %d times", what, window, id, place, n)
			}
		}
	}
}
