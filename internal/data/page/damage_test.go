package page_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

func TestADamagedPageIsRefusedByName(t *testing.T) {
	exact := func(head, body string) feature.Page {
		return pageOf(feature.PartGeometry, binio.Compress([]byte(head), []byte(body)))
	}
	drawing := func(body ...byte) feature.Page { return pageOf(feature.PartDrawing, binio.Compress(nil, body)) }
	for name, p := range map[string]feature.Page{
		"two parts at once":         pageOf(feature.PartsExact, page.PackExact(nil, false)),
		"no head":                   exact("", ""),
		"more ids than bytes":       exact("\x00\xff\xff\xff\xff\x0f", ""),
		"an id without a record":    exact("\x00\x02\x01\x01", "\x01\x00"),
		"a record without an id":    exact("\x00\x01\x01", "\x01\x00\x01\x00"),
		"not compressed":            pageOf(feature.PartDrawing, []byte("plain text")),
		"a class too high":          drawing(1, page.Classes, 0, 0, 0, 0, 0),
		"a class twice":             drawing(2, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0),
		"classes out of order":      drawing(2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
		"a path without vertices":   drawing(1, 0, 1, 1, 0, 0, 0, 2, 0, 0, 0),
		"too many vertices":         drawing(1, 0, 1, 1, 0, 0, 0, 2, 4, 0, 0, 2, 2),
		"a vertex left of -1":       drawing(1, 0, 1, 1, 0, 0, 0, 2, 2, 3, 0),
		"a vertex below 2048":       drawing(1, 0, 1, 2, 0, 0, 0, 2, 4, 0, 0, 0, 0x82, 0x20),
		"a word below the bitmap":   drawing(1, 0, 0, 0, 1, 0, 0, 0x80, 0x20, 1, 0, 0, 0, 0, 0, 0, 0),
		"steps that add up to that": drawing(slices.Concat([]byte{1, 0, 0, 0, 2, 0, 0, 0xff, 0x1f, 1}, make([]byte, 16))...),
		"a label beside the page":   drawing(0, 1, 0x80, 0x10, 0, 0, 1, 'a'),
		"a label that is cut off":   drawing(0, 1, 0, 0, 0, 2, 'a'),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := page.Unpack(p)
			testkit.Fails(t, err, binio.ErrMalformed, "page 3/1/2")
		})
	}
}

func TestAnExactPageCutAnywhereIsRefused(t *testing.T) {
	packed := page.PackExact(randomEntries(rand.New(rand.NewPCG(1, 1)), 8), true)
	for length := range packed {
		_, err := page.Unpack(pageOf(feature.PartGeometry, packed[:length]))
		testkit.Fails(t, err, binio.ErrMalformed, "")
	}
}

// unpackOrRefuse returns nil for a page that is reported as malformed.
func unpackOrRefuse(t *testing.T, part feature.Part, data []byte) feature.Block {
	t.Helper()
	block, err := page.Unpack(pageOf(part, data))
	if !errors.Is(err, binio.ErrMalformed) {
		testkit.Check(t, err)
	}
	return block
}

// The fuzz targets compress part of their input themselves, or few changes would get past Zstandard.

func FuzzExactPage(f *testing.F) {
	rng := rand.New(rand.NewPCG(1, 1))
	for n := range 4 {
		f.Add(page.PackExact(randomEntries(rng, n), n%2 == 0), []byte{})
	}
	f.Add([]byte{1, 2, 5, 3}, []byte("\x01\x02ab\x02\x00"))
	f.Fuzz(func(t *testing.T, head, body []byte) {
		packed := binio.Compress(slices.Clone(head), body)
		ids, err := page.IDs(packed)
		exact := page.Exact(unpackOrRefuse(t, feature.PartGeometry, packed))
		if exact == nil {
			return
		}
		testkit.Check(t, err)
		testkit.Equal(t, "features", exact.Len(), len(ids))
		testkit.Equal(t, "split", exact.Split(), page.IsSplit(pageOf(feature.PartGeometry, packed)))
		for i, id := range ids {
			testkit.Equal(t, "id", exact.At(i).ID, id)
			if e, found := exact.Find(id); found && e.ID != id || !found && slices.IsSorted(ids) {
				t.Fatalf("Find(%d) = %v, %v among %v", id, e, found, ids)
			}
		}
	})
}

func FuzzDrawingPage(f *testing.F) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 8 {
		packed := randomPicture(rng, 5).pack()
		body, err := binio.Decompress(packed)
		testkit.Check(f, err)
		f.Add(packed, []byte{})
		f.Add([]byte{}, body)
	}
	f.Fuzz(func(t *testing.T, frames, body []byte) {
		if block := unpackOrRefuse(t, feature.PartDrawing, binio.Compress(slices.Clone(frames), body)); block != nil {
			read := readPicture(t, page.Drawing(block))
			checkPicture(t, read.pack(), read)
		}
	})
}
