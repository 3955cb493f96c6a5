package wire_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

var roads = feature.Layer{ID: 5, Name: "roads", Fields: []feature.Field{{ID: 3, Name: "lanes", Type: feature.TypeInt}}}

func road(id feature.ID, version uint64, lanes int64) *feature.Feature {
	f := testkit.With(testkit.Line(0, 0, float64(lanes), 1), "lanes", feature.Int(lanes))
	f.ID, f.Version = id, version
	return &f
}

// logEntry returns a commit with every kind of change, and its message.
func logEntry(t testing.TB) (feature.Commit, *cairnv1.LogEntry) {
	c := feature.Commit{
		ID: 77, Revision: 9, Note: feature.Note{Author: "ana", Message: "widen"}, Time: time.UnixMicro(1e15 + 1).UTC(),
		Layers:       []feature.Layer{roads},
		LayerChanges: []feature.LayerChange{{After: &roads}, {Before: &roads}},
		Changes: []feature.Change{
			{Layer: roads.ID, ID: 1, After: road(1, 9, 1)},
			{Layer: roads.ID, ID: 2, Before: road(2, 4, 2), After: road(2, 9, 3)},
			{Layer: roads.ID, ID: 3, Before: road(3, 1, 4)},
		},
	}
	writes := &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: wire.FromLayer(roads)}, {Before: wire.FromLayer(roads)}}}
	encode := func(f *feature.Feature) (row *record.Row) {
		if f != nil {
			row = &record.Row{}
			testkit.Check(t, record.NewSchema(roads.Fields).Encode(row, *f))
		}
		return row
	}
	for _, change := range c.Changes {
		m := wire.FromRowChange(feature.Ref{Layer: change.Layer, ID: change.ID}, encode(change.Before), encode(change.After))
		if writes.Rows = append(writes.Rows, m); m.GetAfter() != nil {
			m.After.Version = 0 // the protocol leaves it out
		}
	}
	return c, &cairnv1.LogEntry{
		Mark: wire.Head(&cairnv1.Catalog{Revision: 9, Commit: 77}), Author: "ana", Message: "widen", UnixMicros: 1e15 + 1,
		Writes: writes, Layers: wire.Each(c.Layers, wire.FromLayer),
	}
}

func TestALogEntryDecodesToItsCommitWithoutTheRowsOfOtherLayers(t *testing.T) {
	want, entry := logEntry(t)
	entry.Writes.Rows = append([]*cairnv1.RowChange{{Layer: 6, Id: 1, After: &cairnv1.Row{}}}, entry.GetWrites().GetRows()...)
	got, err := wire.ToCommit(sent(t, entry))
	testkit.Check(t, err)
	checkSame(t, got, want)
}

func TestADamagedRowIsReportedThoughGoodOnesFollow(t *testing.T) {
	_, entry := logEntry(t)
	entry.Writes.Rows[1].Before.Geometry = []byte{0xff}
	_, err := wire.ToCommit(entry)
	testkit.Fails(t, err, binio.ErrMalformed, "")
}

func TestTheSubjectOfALayerChangeIsItsLastState(t *testing.T) {
	before, after := &cairnv1.Layer{Name: "before"}, &cairnv1.Layer{Name: "after"}
	testkit.Equal(t, "changed", wire.Subject(&cairnv1.LayerChange{Before: before, After: after}), after)
	testkit.Equal(t, "dropped", wire.Subject(&cairnv1.LayerChange{Before: before}), before)
}

func FuzzLogEntry(f *testing.F) {
	_, entry := logEntry(f)
	f.Add(marshal(f, entry))
	entry.Layers[0].Style = wire.FromStyle(feature.Style{ColorBy: &feature.Classification{Classes: []feature.Class{{Value: feature.Text("a")}}}})
	f.Add(marshal(f, entry))
	f.Fuzz(func(t *testing.T, data []byte) {
		var m cairnv1.LogEntry
		if proto.Unmarshal(data, &m) != nil {
			return
		}
		c, err := wire.ToCommit(&m)
		if err != nil {
			testkit.Fails(t, err, binio.ErrMalformed, "")
			return
		}
		for _, change := range c.Changes {
			_, described := feature.Catalog{Layers: c.Layers}.Layer(change.Layer)
			if after := change.After; !described || after != nil && (after.ID != change.ID || after.Version != c.Revision) {
				t.Fatalf("%+v does not belong to %+v", change, c)
			}
		}
	})
}

func FuzzSearch(f *testing.F) {
	f.Add(marshal(f, wire.FromSearch(roads, feature.Query{
		Window: new(feature.World()), Intersects: new(testkit.Rectangle(0, 0, 1.5, 1)), Within: &feature.Circle{Metres: 9}, Where: "lanes > 2",
	})))
	f.Fuzz(func(t *testing.T, data []byte) {
		var m cairnv1.Search
		if proto.Unmarshal(data, &m) != nil {
			return
		}
		q, _, err := wire.ToSearch(&m)
		if err != nil {
			testkit.Fails(t, err, binio.ErrMalformed, "")
			return
		}
		testkit.Equal(t, "has a geometry", q.Intersects != nil, len(m.GetIntersects()) > 0)
	})
}
