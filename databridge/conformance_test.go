package databridge_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// TestConformance holds both bridges to the same behaviour.
func TestConformance(t *testing.T) {
	bridges := map[string]func(*testing.T) (databridge.DataBridge, error){
		"local": func(t *testing.T) (databridge.DataBridge, error) {
			return databridge.Open(filepath.Join(t.TempDir(), "test.db"))
		},
		"gRPC": func(t *testing.T) (databridge.DataBridge, error) {
			return databridge.Dial(testserver.Start(t, server.Options{}).Address)
		},
	}
	for kind, open := range bridges {
		t.Run(kind, func(t *testing.T) { conform(t, open) })
	}
}

func conform(t *testing.T, open func(*testing.T) (databridge.DataBridge, error)) {
	for name, test := range map[string]func(*testing.T, databridge.DataBridge){
		"keeps every value":          keepsEveryValue,
		"has each feature in a page": hasEachFeatureInOnePage,
		"imports all or nothing":     importsAllOrNothing,
		"limits nearby pages":        limitsNearbyPages,
		"sends a large page whole":   sendsALargePageWhole,
		"refuses bad requests":       refusesBadRequests,
		"stops when asked":           stopsWhenAsked,
		"carries a session":          carriesASession,
	} {
		t.Run(name, func(t *testing.T) {
			bridge, err := open(t)
			testkit.Check(t, err)
			defer bridge.Close()
			test(t, bridge)
		})
	}
}

func imported(t *testing.T, b databridge.DataBridge, features ...feature.Feature) feature.Layer {
	t.Helper()
	layers, err := b.Import(t.Context(), feature.Note{Author: "tester"}, testkit.Layer("things", features...))
	testkit.Check(t, err)
	return layers[0]
}

func scattered(n int) (features []feature.Feature) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range n {
		f := testkit.With(testkit.RandomGeometry(rng, rng.Float64()*20, rng.Float64()*20, 0.05), "n", feature.Int(int64(i)))
		if i%5 == 0 {
			f.Geometry = feature.Geometry{}
		}
		features = append(features, f)
	}
	return features
}

func everything(l feature.Layer) []feature.PageRange {
	return []feature.PageRange{
		{Layer: l.ID, Parts: feature.PartsExact, Below: new(feature.World())},
		{Layer: l.ID, Parts: feature.PartsExact, Below: new(feature.World()), Cell: feature.Cell{Unplaced: true}},
	}
}

func fetch(t *testing.T, b databridge.DataBridge, request feature.PageRequest) (pages []feature.Page) {
	t.Helper()
	testkit.Check(t, b.Fetch(t.Context(), request, func(p feature.Page) error {
		pages = append(pages, p)
		return nil
	}))
	return pages
}

func readAll(t *testing.T, b databridge.DataBridge, l feature.Layer) []feature.Feature {
	t.Helper()
	rows := make([]record.Row, l.Features)
	for _, p := range fetch(t, b, feature.PageRequest{Needed: everything(l)}) {
		block, err := page.Unpack(p)
		testkit.Check(t, err)
		for exact, i := page.Exact(block), 0; i < exact.Len(); i++ {
			exact.At(i).Fill(&rows[exact.At(i).ID-1], p.Key.Part)
		}
	}
	var features []feature.Feature
	for _, row := range rows {
		f, err := record.NewSchema(l.Fields).Decode(row)
		testkit.Check(t, err)
		features = append(features, f)
	}
	return features
}

func keepsEveryValue(t *testing.T, b databridge.DataBridge) {
	f := feature.Feature{ID: 1, Version: 1, Geometry: feature.Geometry{Type: feature.LineString, Layout: feature.XYZM, Coords: []float64{math.Pi, 0.1, -3.25, 7, -203.5, -90, 1e300, 0}}}
	values := []feature.Value{
		{}, feature.Text("007 '; 北京"), feature.Int(math.MinInt64), feature.Float(0.1), feature.Bool(true), feature.Date(time.Date(1066, 10, 14, 0, 0, 0, 0, time.UTC)),
		feature.Time(time.UnixMicro(1e15 + 1)), feature.Bytes([]byte{0, 255}), feature.JSON(`{"a":[1]}`),
	}
	for _, v := range values {
		f.Set(v.Type().String(), v)
	}
	l := imported(t, b, f)
	if got := readAll(t, b, l); !reflect.DeepEqual(got[0], f) {
		t.Errorf("got %v, want %v", got[0], f)
	}
	for _, field := range l.Fields {
		if field.Type.String() != field.Name {
			t.Errorf("the field %q is %v", field.Name, field.Type)
		}
	}
	catalog, err := b.Catalog(t.Context())
	if testkit.Check(t, err); !reflect.DeepEqual(catalog.Layers, []feature.Layer{l}) || *l.Bounds != (feature.Box{West: -203.5, South: -90, East: math.Pi, North: 0.1}) {
		t.Errorf("the catalog is %+v, and the layer %+v", catalog, l)
	}
}

func hasEachFeatureInOnePage(t *testing.T, b databridge.DataBridge) {
	features := scattered(12000)
	l := imported(t, b, features...)
	pages, entries := fetch(t, b, feature.PageRequest{Needed: everything(l)}), 0
	for _, p := range pages {
		ids, err := page.IDs(p.Data)
		testkit.Check(t, err)
		for _, id := range ids {
			if entries++; !quad.Holds(p.Key.Cell, page.IsSplit(p), quad.Home(id, features[id-1].Geometry)) {
				t.Fatalf("feature %d is in %v", id, p.Key.Cell)
			}
		}
	}
	if entries != 2*len(features) || len(pages) < 50 {
		t.Errorf("%d entries in %d pages", entries, len(pages))
	}
	byID := fetch(t, b, feature.PageRequest{Features: []feature.Ref{{Layer: l.ID, ID: 77}, {Layer: l.ID, ID: 1 << 40}}})
	if ids, _ := page.IDs(byID[0].Data); len(byID) != 2 || !slices.Contains(ids, 77) {
		t.Errorf("asking by id gave %d pages, with %v", len(byID), ids)
	}
}

func importsAllOrNothing(t *testing.T, b databridge.DataBridge) {
	imported(t, b, scattered(3)...)
	before, err := b.Catalog(t.Context())
	testkit.Check(t, err)
	broken := errors.New("the file is cut off")
	cutOff := feature.NewLayer{Name: "cut", Features: func(yield func(feature.Feature, error) bool) {
		testkit.Layer("", scattered(20000)...).Features(yield)
		yield(feature.Feature{}, broken)
	}}
	twice := feature.Feature{Attributes: []feature.Attribute{{Name: "a"}, {Name: "a"}}}
	for _, c := range []struct {
		layer feature.NewLayer
		kind  error
		text  string
	}{
		{cutOff, broken, ""},
		{testkit.Layer("things"), feature.ErrExists, `"things"`},
		{testkit.Layer("good"), feature.ErrExists, `"good"`},
		{testkit.Layer(" "), feature.ErrInvalid, "needs a name"},
		{testkit.Layer("nan", feature.Feature{}, feature.Feature{Geometry: testkit.Point(math.NaN(), 0)}), feature.ErrInvalid, "feature 2: longitude NaN"},
		{testkit.Layer("far", feature.Feature{Geometry: testkit.Point(0, 91)}), feature.ErrInvalid, "latitude 91"},
		{testkit.Layer("text", testkit.With(feature.Geometry{}, "a", feature.Text("\xff"))), feature.ErrInvalid, "not UTF-8"},
		{testkit.Layer("twice", twice), feature.ErrInvalid, "two values"},
	} {
		_, err := b.Import(t.Context(), feature.Note{}, testkit.Layer("good", scattered(3)...), c.layer)
		testkit.Fails(t, err, c.kind, c.text)
	}
	if after, _ := b.Catalog(t.Context()); !reflect.DeepEqual(after, before) {
		t.Errorf("the catalog went from %+v to %+v", before, after)
	}
}

func limitsNearbyPages(t *testing.T, b databridge.DataBridge) {
	l := imported(t, b, scattered(12000)...)
	needed := feature.PageRange{Layer: l.ID, Parts: feature.PartDrawing}
	pages, nearby := fetch(t, b, feature.PageRequest{Needed: []feature.PageRange{needed, needed}, Nearby: everything(l), NearbyBytes: 100_000}), 0
	for _, p := range pages[1:] {
		if nearby += len(p.Data); p.Key.Part == feature.PartDrawing {
			t.Error("a page was sent twice, or late")
		}
	}
	if len(pages[0].Data) == 0 || nearby < 50_000 || nearby > 100_000 {
		t.Errorf("%d needed bytes, and %d nearby", len(pages[0].Data), nearby)
	}
}

func sendsALargePageWhole(t *testing.T, b databridge.DataBridge) {
	noise := make([]byte, 6<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	f := testkit.With(testkit.Point(1, 2), "noise", feature.Bytes(noise))
	if got := readAll(t, b, imported(t, b, f)); got[0].Get("noise") != f.Get("noise") {
		t.Error("the value came back changed")
	}
}

func refusesBadRequests(t *testing.T, b databridge.DataBridge) {
	l := imported(t, b, scattered(3)...)
	for r, kind := range map[feature.PageRange]error{
		{Layer: l.ID + 1, Parts: feature.PartDrawing}: feature.ErrNotFound,
		{Layer: l.ID}: feature.ErrInvalid,
		{Layer: l.ID, Parts: feature.PartDrawing, Cell: feature.Cell{Level: 1, X: 2}}: feature.ErrInvalid,
		{Layer: l.ID, Parts: feature.PartGeometry, Cell: feature.Cell{Level: 99}}:     feature.ErrInvalid,
		{Layer: l.ID, Parts: feature.PartGeometry, Below: &feature.Box{South: 1}}:     feature.ErrInvalid,
	} {
		testkit.Fails(t, b.Fetch(t.Context(), feature.PageRequest{Needed: []feature.PageRange{r}}, nil), kind, "")
	}
	_, err := b.ReserveIDs(t.Context(), l.ID, 0)
	testkit.Fails(t, err, feature.ErrInvalid, "")
	testkit.Check(t, b.Close())
	_, err = b.Catalog(t.Context())
	testkit.Fails(t, err, feature.ErrUnavailable, "closed")
}

func stopsWhenAsked(t *testing.T, b databridge.DataBridge) {
	request := feature.PageRequest{Needed: everything(imported(t, b, scattered(3000)...))}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	enough, calls := errors.New("enough"), 0
	testkit.Fails(t, b.Fetch(ctx, request, func(feature.Page) error { calls++; return enough }), enough, "")
	testkit.Fails(t, b.Fetch(ctx, request, func(feature.Page) error { calls++; cancel(); return nil }), context.Canceled, "")
	if calls != 2 {
		t.Errorf("%d pages were delivered", calls)
	}
}

func carriesASession(t *testing.T, b databridge.DataBridge) {
	l := imported(t, b, scattered(3)...)
	id, err := b.ReserveIDs(t.Context(), l.ID, 5)
	if next, _ := b.ReserveIDs(t.Context(), l.ID, 1); err != nil || id != 4 || next != 9 {
		t.Fatalf("reserved %d and %d: %v", id, next, err)
	}
	session, err := b.Session(t.Context())
	testkit.Check(t, err)
	machine := txn.NewClient(1)
	exchange := func(done func() bool) {
		for {
			for _, action := range machine.Take() {
				if action.Send != nil {
					testkit.Check(t, session.Send(action.Send))
				}
			}
			if done() {
				return
			}
			m, err := session.Recv()
			testkit.Check(t, err)
			machine.Receive(txn.Instant{}, m)
		}
	}
	machine.Connected(txn.Instant{}, nil)
	for insert, wantErr := range map[feature.ID]string{id: "", 99: "not reserved", 1: "changed meanwhile"} {
		tx := machine.Begin(0)
		machine.Read(txn.Instant{}, tx, &cairnv1.Reads{})
		exchange(func() bool { return !tx.Waiting() })
		rows := []*cairnv1.RowChange{{Layer: uint64(l.ID), Id: int64(insert), After: &cairnv1.Row{}}}
		machine.Commit(txn.Instant{}, tx, &cairnv1.Commit{Id: uint64(insert), Message: "insert", Writes: &cairnv1.Writes{Rows: rows}})
		if exchange(func() bool { return !tx.Waiting() }); wantErr != "" {
			testkit.Fails(t, tx.Err(), nil, wantErr)
		}
	}
	machine.Goodbye()
	exchange(func() bool { return true })
	_, err = session.Recv()
	testkit.Fails(t, err, feature.ErrUnavailable, "ended")
	var log []string
	testkit.Check(t, b.ReadLog(t.Context(), &cairnv1.ReadLogRequest{}, func(e *cairnv1.LogEntry) error {
		log = append(log, e.GetAuthor()+e.GetMessage())
		return nil
	}))
	if !slices.Equal(log, []string{"insert", "tester"}) {
		t.Errorf("the log is %q", log)
	}
}

func TestOpenRefusesWithoutHarm(t *testing.T) {
	dir := t.TempDir()
	held, err := databridge.Open(filepath.Join(dir, "held.db"))
	testkit.Check(t, err)
	defer held.Close()
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte(strings.Repeat("notes\n", 3000)), 0o600))
	newer, err := boltfile.Open(filepath.Join(dir, "newer.db"), boltfile.Format{Kind: "database", Version: 99})
	testkit.Check(t, errors.Join(err, newer.Close()))
	other, err := bolt.Open(filepath.Join(dir, "other.db"), 0o600, nil)
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(other.Update(func(tx *bolt.Tx) error { _, err := tx.CreateBucket([]byte("theirs")); return err }), other.Close()))
	for name, text := range map[string]string{
		"held.db": "in use by another program", "notes.txt": "not a Cairn database", "other.db": "not a Cairn database",
		"newer.db": "has format 99", "missing/x.db": "no such file",
	} {
		before, _ := os.ReadFile(filepath.Join(dir, name))
		_, err := databridge.Open(filepath.Join(dir, name))
		testkit.Fails(t, err, nil, text)
		if after, _ := os.ReadFile(filepath.Join(dir, name)); !slices.Equal(before, after) {
			t.Errorf("%s was changed", name)
		}
	}
}
