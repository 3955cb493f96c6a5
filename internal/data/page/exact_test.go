package page_test

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/testing/testkit"
)

func pageOf(part feature.Part, data []byte) feature.Page {
	return feature.Page{Key: feature.PageKey{Cell: feature.Cell{Level: 3, X: 1, Y: 2}, Part: part}, Data: data}
}

func unpack(t *testing.T, part feature.Part, data []byte) feature.Block {
	t.Helper()
	block, err := page.Unpack(pageOf(part, data))
	testkit.Check(t, err)
	return block
}

// randomEntries returns n entries out of order, with ids both close together and far apart.
func randomEntries(rng *rand.Rand, n int) []page.Entry {
	entries := make([]page.Entry, n)
	var id feature.ID
	for i := range entries {
		id += 1 + feature.ID(rng.Int64N(1<<rng.IntN(50)))
		entries[i] = page.Entry{ID: id, Version: rng.Uint64() >> rng.IntN(64), Record: make([]byte, rng.IntN(1<<rng.IntN(10)))}
		for j := range entries[i].Record {
			entries[i].Record[j] = byte(rng.Uint32())
		}
	}
	rng.Shuffle(n, func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	return entries
}

func sameEntry(a, b page.Entry) bool {
	return a.ID == b.ID && a.Version == b.Version && bytes.Equal(a.Record, b.Record)
}

func TestAnExactPageAnswersAsAMapOfItsEntries(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(200, 10_000) {
		entries, split := randomEntries(rng, rng.IntN(1<<rng.IntN(8))), rng.IntN(2) == 0
		model := map[feature.ID]page.Entry{}
		for _, e := range entries {
			model[e.ID] = e
		}
		ids, packed := slices.Sorted(maps.Keys(model)), page.PackExact(entries, split)
		if got, err := page.IDs(packed); err != nil || !slices.Equal(got, ids) {
			t.Fatalf("the packed page has ids %v, %v; want %v", got, err, ids)
		}
		exact := page.Exact(unpack(t, feature.PartAttributes, packed))
		testkit.Equal(t, "split when packed", page.IsSplit(pageOf(feature.PartGeometry, packed)), split)
		testkit.Equal(t, "split", exact.Split(), split)
		testkit.Equal(t, "features", exact.Len(), len(ids))
		probes := []feature.ID{0, math.MaxInt64}
		for i, id := range ids {
			if probes = append(probes, id-1, id, id+1); !sameEntry(exact.At(i), model[id]) {
				t.Fatalf("entry %d is %v, want %v", i, exact.At(i), model[id])
			}
		}
		for _, id := range probes {
			want, exists := model[id]
			if got, found := exact.Find(id); found != exists || !sameEntry(got, want) {
				t.Fatalf("Find(%d) = %v, %v; want %v, %v", id, got, found, want, exists)
			}
		}
	}
}

// Pages are stored and cached, so the layout in docs/internals/protocol.md cannot change.
func TestAnExactPageHasTheDocumentedLayout(t *testing.T) {
	packed := page.PackExact([]page.Entry{{ID: 8, Version: 2}, {ID: 5, Version: 1, Record: []byte("ab")}}, true)
	body, err := binio.Decompress(packed[4:])
	testkit.Check(t, err)
	testkit.Equal(t, "head", string(packed[:4]), "\x01\x02\x05\x03")
	testkit.Equal(t, "body", string(body), "\x01\x02ab\x02\x00")
}

func TestEachBlockHasItsOwnSerialAndMemory(t *testing.T) {
	pack := func(text string) []byte { return page.PackExact([]page.Entry{{ID: 1, Record: []byte(text)}}, false) }
	packed := pack("first")
	first, twin := page.Exact(unpack(t, feature.PartGeometry, packed)), page.Exact(unpack(t, feature.PartGeometry, packed))
	clear(packed)
	unpack(t, feature.PartGeometry, pack("later")) // reuses the buffer for decompression
	testkit.Equal(t, "record", string(first.At(0).Record), "first")
	testkit.Equal(t, "same serial", first.Serial() == twin.Serial(), false)
}

func TestTheTwoPartsOfARowMakeItWhole(t *testing.T) {
	want := record.Row{ID: 7, Version: 3, Geometry: []byte("geometry"), Attributes: []byte("attributes")}
	var got record.Row
	for _, part := range []feature.Part{feature.PartGeometry, feature.PartAttributes} {
		page.EntryOf(want, part).Fill(&got, part)
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
