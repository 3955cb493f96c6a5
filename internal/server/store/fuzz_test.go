package store

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"testing"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

var seedRow = record.Row{
	Version: 300, Geometry: record.AppendGeometry(nil, testkit.Point(1, 2)), Attributes: record.AppendValue(nil, 1, feature.Text("dry")),
}

func FuzzAStoredRowIsRefusedOrSurvivesRewriting(f *testing.F) {
	f.Add(appendRow(nil, feature.World(), seedRow))
	f.Add(appendRow(nil, feature.Box{}, record.Row{}))
	f.Add([]byte("short"))
	f.Fuzz(func(t *testing.T, value []byte) {
		row, err := parseRow(7, value)
		if err != nil {
			testkit.Fails(t, err, binio.ErrMalformed, "")
			return
		}
		testkit.Equal(t, "it has room for its bounds", boundsSize+row.Size() < len(value), true)
		again, err := parseRow(7, appendRow(nil, feature.World(), row))
		if err != nil || !reflect.DeepEqual(again, row) {
			t.Fatalf("%v came back as %v (%v)", row, again, err)
		}
	})
}

func FuzzALogEntryIsRefusedOrSurvivesRewriting(f *testing.F) {
	plain, err := proto.Marshal(&cairnv1.LogEntry{
		Mark: &cairnv1.Mark{Revision: 2, Commit: 9}, Author: "ada", Layers: []*cairnv1.Layer{{Id: 1, Name: "wells"}},
		Writes: &cairnv1.Writes{
			Rows:   []*cairnv1.RowChange{{Layer: 1, Id: 3, After: &cairnv1.Row{Geometry: seedRow.Geometry}}},
			Layers: []*cairnv1.LayerChange{{After: &cairnv1.Layer{Id: 1, Name: "wells"}}},
		},
	})
	testkit.Check(f, err)
	f.Add(plain, true)
	f.Add(binio.Compress(nil, plain), false)
	// Few mutations of a frame still unpack, so some inputs are compressed after they are mutated.
	f.Fuzz(func(t *testing.T, value []byte, compress bool) {
		if compress {
			value = binio.Compress(nil, value)
		}
		if binio.ContentSize(value) > 1<<20 { // allowed, but too slow to try by the thousand
			return
		}
		entry, err := ParseEntry(value)
		if err != nil {
			return
		}
		packed, err := PackEntry(entry)
		testkit.Check(t, err)
		again, err := ParseEntry(packed)
		if err != nil || !proto.Equal(again, entry) || !reflect.DeepEqual(touchedKeys(again), touchedKeys(entry)) {
			t.Fatalf("%v came back as %v (%v)", entry, again, err)
		}
	})
}

func FuzzAnUndrawnChangeIsRefusedOrReadToItsEnd(f *testing.F) {
	head := binio.AppendField(binio.AppendField(binary.AppendUvarint(nil, 7), seedRow.Geometry), seedRow.Attributes)
	f.Add(head)
	f.Add(appendBounds(appendBounds(bytes.Clone(head), feature.World()), feature.Box{}))
	f.Fuzz(func(t *testing.T, value []byte) {
		change, err := parseUndrawn(1, value)
		if err != nil {
			testkit.Fails(t, err, binio.ErrMalformed, "")
			return
		}
		const numbers = 3 // the id and two lengths
		if rest := len(value) - change.Old.Size() - boundsSize*len(change.Places); rest < numbers || rest > numbers*binary.MaxVarintLen64 {
			t.Fatalf("%d bytes are not accounted for in %v", rest, change)
		}
		_, err = parseUndrawn(1, append(bytes.Clone(value), 0))
		testkit.Fails(t, err, binio.ErrMalformed, "")
	})
}
