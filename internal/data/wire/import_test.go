package wire_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// An imported is a layer as a server reads it from the steps of an import.
type imported struct {
	start    *cairnv1.NewLayer
	fields   []feature.Field
	features []feature.Feature
	batches  int
}

func sendImport(t *testing.T, layers ...feature.NewLayer) (got []*imported, finish *cairnv1.FinishImport, err error) {
	t.Helper()
	err = wire.SendImport(feature.Note{Author: "ana", Message: "survey"}, layers, func(m *cairnv1.ImportRequest) error {
		testkit.Equal(t, "finished before the last step", finish, nil)
		m = sent(t, m)
		if finish = m.GetFinish(); m.GetLayer() != nil {
			got = append(got, &imported{start: m.GetLayer()})
		}
		if m.GetRows() == nil {
			return nil
		}
		l := got[len(got)-1]
		l.fields, l.batches = append(l.fields, wire.Each(m.GetRows().GetNewFields(), wire.ToField)...), l.batches+1
		return wire.EachRow(m.GetRows(), func(row record.Row) error {
			f, err := record.NewSchema(l.fields).Decode(row)
			l.features = append(l.features, f)
			return err
		})
	})
	return got, finish, err
}

func TestFeaturesArriveWholeAndInOrderAcrossBatches(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	want := make([]feature.Feature, testkit.Rounds(300, 3000))
	for i := range want {
		want[i] = testkit.With(testkit.GeometryAnywhere(rng), "bulk", feature.Text(strings.Repeat("x", rng.IntN(20_000))))
		want[i].Set(fmt.Sprint("field", rng.IntN(1+i/10)), values[rng.IntN(len(values))]) // new ones keep coming
	}
	got, _, err := sendImport(t, testkit.Layer("roads", want...))
	testkit.Check(t, err)
	testkit.Equal(t, "several batches", got[0].batches > 2, true)
	testkit.Equal(t, "features", len(got[0].features), len(want))
	for i, f := range got[0].features {
		checkSame(t, f, want[i])
	}
	for i, field := range got[0].fields {
		testkit.Equal(t, "id of "+field.Name, field.ID, uint32(i))
	}
}

func TestEachLayerArrivesWithItsDescriptionEvenIfEmpty(t *testing.T) {
	first := testkit.Layer("first", testkit.With(feature.Geometry{}, "met", feature.Int(1)))
	first.Fields, first.CRS, first.IfExists, first.Style.StrokeWidth = roads.Fields, "EPSG:2056", feature.Append, 3
	got, finish, err := sendImport(t, first, feature.NewLayer{Name: "empty", Fields: roads.Fields, IfExists: feature.Replace})
	testkit.Check(t, err)
	described := func(m *cairnv1.NewLayer) string {
		return fmt.Sprintf("%s %q %v %v", m.GetName(), m.GetCrs(), m.GetIfExists(), m.GetStyle().GetStrokeWidth())
	}
	testkit.Equal(t, "first", described(got[0].start), `first "EPSG:2056" IF_EXISTS_APPEND 3`)
	testkit.Equal(t, "its fields", slices.Equal(got[0].fields, []feature.Field{{Name: "lanes", Type: feature.TypeInt}, {ID: 1, Name: "met"}}), true)
	testkit.Equal(t, "second", described(got[1].start), `empty "" IF_EXISTS_REPLACE 0`)
	testkit.Equal(t, "its fields", slices.Equal(got[1].fields, got[0].fields[:1]), true)
	testkit.Equal(t, "note", finish.GetAuthor()+" "+finish.GetMessage(), "ana survey")
}

func TestAFailedImportIsNeverFinished(t *testing.T) {
	unreadable := errors.New("unreadable file")
	huge := testkit.With(feature.Geometry{}, "bulk", feature.Text(strings.Repeat("x", wire.MaxFeatureBytes)))
	for want, c := range map[string]struct {
		layer feature.NewLayer
		kind  error
	}{
		"needs a name":                        {testkit.Layer(" "), feature.ErrInvalid},
		`layer "bad", feature 2: latitude 91`: {testkit.Layer("bad", feature.Feature{}, feature.Feature{Geometry: testkit.Point(0, 91)}), feature.ErrInvalid},
		"a feature may take 64 MiB":           {testkit.Layer("bad", huge), feature.ErrInvalid},
		"unreadable": {
			feature.NewLayer{Name: "bad", Features: func(yield func(feature.Feature, error) bool) { yield(feature.Feature{}, unreadable) }}, unreadable,
		},
	} {
		_, finish, err := sendImport(t, testkit.Layer("good"), c.layer)
		testkit.Fails(t, err, c.kind, want)
		testkit.Equal(t, "finish", finish, nil)
	}
}

func TestAnImportStopsAtTheFirstStepThatCannotBeSent(t *testing.T) {
	layers := []feature.NewLayer{testkit.Layer("roads", testkit.With(feature.Geometry{}, "bulk", feature.Bytes(make([]byte, 1<<20))))}
	for failAt := 1; failAt <= 4; failAt++ { // the layer, a full batch, the last batch, the finish
		steps := 0
		err := wire.SendImport(feature.Note{}, layers, func(*cairnv1.ImportRequest) error {
			if steps++; steps == failAt {
				return feature.ErrUnavailable
			}
			return nil
		})
		testkit.Fails(t, err, feature.ErrUnavailable, "")
		testkit.Equal(t, "steps", steps, failAt)
	}
}

func TestReadingABatchStopsAtDamageOrAtARefusal(t *testing.T) {
	for _, c := range []struct {
		rows          []byte
		refusal, want error
		visits        int
	}{
		{[]byte("not compressed"), nil, binio.ErrMalformed, 0},
		{binio.Compress(nil, []byte{0, 0, 0}), nil, binio.ErrMalformed, 1},
		{binio.Compress(nil, []byte{0, 0, 0, 0}), feature.ErrDenied, feature.ErrDenied, 1},
		// The head of a frame that promises 128 MiB, and an empty block.
		{[]byte{0x28, 0xb5, 0x2f, 0xfd, 0x80, 0, 0, 0, 0, 8, 1, 0, 0}, nil, feature.ErrInvalid, 0},
	} {
		visits := 0
		testkit.Fails(t, wire.EachRow(&cairnv1.RowBatch{Rows: c.rows}, func(record.Row) error { visits++; return c.refusal }), c.want, "")
		testkit.Equal(t, "rows visited", visits, c.visits)
	}
}

func FuzzRowBatch(f *testing.F) {
	rows := binio.AppendField(binio.AppendField(nil, record.AppendGeometry(nil, testkit.Point(1, 2))), record.AppendValue(nil, 0, values[1]))
	f.Add(binio.CompressOnce(bytes.Repeat(rows, 20)), []byte{})
	f.Add([]byte{}, rows) // compressed below, or few changes would get past Zstandard
	f.Fuzz(func(t *testing.T, frames, plain []byte) {
		batch, size := &cairnv1.RowBatch{Rows: binio.Compress(slices.Clone(frames), plain)}, 0
		err := wire.EachRow(batch, func(row record.Row) error { size += 2 + row.Size(); return nil })
		if err != nil {
			testkit.Equal(t, "a known kind of error", errors.Is(err, binio.ErrMalformed) || errors.Is(err, feature.ErrInvalid), true)
			return
		}
		all, err := binio.Decompress(batch.GetRows())
		testkit.Check(t, err)
		testkit.Equal(t, "the rows fit in the batch", size <= len(all), true)
	})
}
