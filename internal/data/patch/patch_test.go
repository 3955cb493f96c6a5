package patch_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// curve has few decimals, so that one finer vertex changes every byte of its record.
func curve(vertices int) (coords []float64) {
	for i := range vertices {
		coords = append(coords, math.Round(1e6*math.Cos(float64(i)/1e4))/1e6, math.Round(1e6*math.Sin(float64(i)/1e4))/1e6)
	}
	return coords
}

func roundTrip(t *testing.T, before, after feature.Geometry) (size int) {
	t.Helper()
	was, is := record.AppendGeometry(nil, before), record.AppendGeometry(nil, after)
	difference := patch.Geometry(was, is)
	got, err := patch.ApplyGeometry(was, difference)
	testkit.Check(t, err)
	testkit.Equal(t, "the patched record is the one after", bytes.Equal(got, is), true)
	testkit.Equal(t, "no longer than the whole", len(difference) <= len(is)+1, true)
	return len(difference)
}

func TestAGeometrysPatchCostsByTheEdit(t *testing.T) {
	coords := curve(10_000)
	line, other := testkit.Line(coords...), testkit.Line(5, 5, 6, 6)
	moved := slices.Clone(coords)
	moved[777], moved[15_000] = moved[777]+1e-11, moved[15_000]+1e-11
	for name, c := range map[string][2]feature.Geometry{
		"two moved vertices":  {line, testkit.Line(moved...)},
		"an inserted vertex":  {line, testkit.Line(slices.Insert(slices.Clone(coords), 500, 0.123456789, 0.5)...)},
		"deleted vertices":    {line, testkit.Line(slices.Delete(slices.Clone(coords), 500, 2500)...)},
		"another start":       {line, testkit.Line(slices.Concat(coords[4000:], coords[:4000])...)},
		"a new part in front": {line, testkit.Compound(feature.MultiLineString, other, line)},
		"parts in a new order": {
			testkit.Compound(feature.MultiLineString, line, other), testkit.Compound(feature.MultiLineString, other, line),
		},
	} {
		if size := roundTrip(t, c[0], c[1]); size > 120 {
			t.Errorf("%s: %d bytes", name, size)
		}
	}
}

func TestAnyGeometryCanBePatchedIntoAnyOther(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		a, b := testkit.GeometryAnywhere(rng), testkit.GeometryAnywhere(rng)
		roundTrip(t, a, b)
		if a.Type != feature.NoGeometry && b.Type != feature.NoGeometry {
			roundTrip(t, testkit.Compound(feature.GeometryCollection, a, b), testkit.Compound(feature.GeometryCollection, b, a, a, a))
		}
	}
}

func attributes(fieldsAndValues ...int) (data []byte) {
	for pair := range slices.Chunk(fieldsAndValues, 2) {
		data = record.AppendValue(data, uint32(pair[0]), feature.Text(strings.Repeat("x", pair[1])))
	}
	return data
}

func TestAPatchHasOnlyTheFieldsThatDiffer(t *testing.T) {
	before := attributes(0, 5000, 1, 1, 2, 2)
	for _, c := range []struct {
		after []byte
		most  int
	}{{before, 0}, {attributes(0, 5000, 1, 3, 2, 2), 10}, {attributes(0, 5000, 2, 2, 9, 1), 10}, {attributes(2, 2, 0, 5000), 5010}, {nil, 1}} {
		difference := patch.Attributes(before, c.after)
		got, err := patch.ApplyAttributes(before, difference)
		if err != nil || !bytes.Equal(got, c.after) || len(difference) > c.most {
			t.Errorf("%d bytes for %.20q, with error %v", len(difference), c.after, err)
		}
	}
	// The server's row may have a value of a dropped field that the writer's lacks.
	got, err := patch.ApplyAttributes(attributes(7, 4, 0, 5000, 1, 1), patch.Attributes(attributes(0, 5000, 1, 1), attributes(0, 5000, 1, 2)))
	testkit.Check(t, err)
	testkit.Equal(t, "the row", string(got), string(attributes(7, 4, 0, 5000, 1, 2)))
}

func TestOnlyAChangeThatNoStyleDrawsIsUndrawn(t *testing.T) {
	catalog := &cairnv1.Catalog{Layers: []*cairnv1.Layer{{Id: 1, Style: &cairnv1.Style{ColorBy: &cairnv1.Classification{Field: 1}, Label: &cairnv1.Labelling{Field: 2}}}}}
	row := func(lon float64, values ...int) *cairnv1.Row {
		return &cairnv1.Row{Geometry: record.AppendGeometry(nil, testkit.Point(lon, 0)), Attributes: attributes(values...)}
	}
	before := row(0, 0, 1, 1, 1, 2, 1)
	for i, after := range []*cairnv1.Row{row(0, 0, 9, 1, 1, 2, 1), row(0, 0, 1, 1, 9, 2, 1), row(0, 0, 1, 1, 1), row(1, 0, 1, 1, 1, 2, 1), nil} {
		writes := &cairnv1.Writes{Rows: []*cairnv1.RowChange{{Layer: 1, Before: before, After: after, Undrawn: i > 0}}}
		testkit.Equal(t, "undrawn", patch.MarkUndrawn(writes, catalog).GetRows()[0].GetUndrawn(), i == 0)
		writes.Layers = []*cairnv1.LayerChange{{After: catalog.GetLayers()[0]}}
		testkit.Equal(t, "undrawn beside a change of the layer", patch.MarkUndrawn(writes, catalog).GetRows()[0].GetUndrawn(), false)
	}
}

func exact(t testing.TB, entries ...page.Entry) page.Exact {
	block, err := page.Unpack(feature.Page{Key: feature.PageKey{Part: feature.PartAttributes}, Data: page.PackExact(entries, false)})
	testkit.Check(t, err)
	return page.Exact(block)
}

func TestAPagesDifferenceFitsOnlyItsBase(t *testing.T) {
	stays, goes := page.Entry{ID: 1, Version: 1, Record: attributes(0, 900)}, page.Entry{ID: 2, Version: 1, Record: attributes(0, 2)}
	comes := page.Entry{ID: 3, Version: 5, Record: attributes(0, 3)}
	difference := patch.Page(exact(t, stays, comes), func(e page.Entry) ([]byte, bool) { return patch.Whole(e.Record), e.ID == 3 })
	got, err := patch.ApplyPage(feature.PartAttributes, exact(t, stays, goes), difference, nowhere)
	testkit.Check(t, err)
	testkit.Equal(t, "the page", string(got), string(page.PackExact([]page.Entry{stays, comes}, false)))
	stays.Version++
	for _, base := range []page.Exact{exact(t, stays, goes), exact(t, goes), nil} {
		_, err = patch.ApplyPage(feature.PartAttributes, base, difference, nowhere)
		testkit.Fails(t, err, patch.ErrOtherBase, "another version")
	}
}

func FuzzPatches(f *testing.F) {
	line := record.AppendGeometry(nil, testkit.Line(curve(20)...))
	f.Add(patch.Geometry(line, record.AppendGeometry(nil, testkit.Line(curve(21)...))))
	f.Add(patch.Attributes(attributes(0, 50, 1, 1), attributes(0, 50, 2, 1)))
	base := exact(f, page.Entry{ID: 1, Record: attributes(0, 50)})
	f.Add(patch.Page(base, func(e page.Entry) ([]byte, bool) { return patch.Whole(e.Record), true }))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := patch.ApplyGeometry(line, data); err == nil && len(got) > 2*len(data)+1000 {
			t.Errorf("%d bytes became %d", len(data), len(got))
		}
		_, _ = patch.ApplyAttributes(attributes(0, 50, 1, 1), data)
		_, _ = patch.ApplyPage(feature.PartAttributes, base, data, nowhere)
	})
}

func nowhere(feature.ID) page.Entry { return page.Entry{} }
