package patch

import (
	"bytes"
	"encoding/binary"
	"math"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// A part's patch is empty if the part is unchanged. Otherwise it starts with one of these.
const (
	wholeRecord = iota
	difference
	// sourced is for attributes that start with a source.
	sourced
)

// Whole returns the patch that gives a record whatever it was before.
func Whole(data []byte) []byte { return append([]byte{wholeRecord}, data...) }

func isWhole(patch []byte) bool { return len(patch) > 0 && patch[0] == wholeRecord }

// apply returns a record after its patch. Only a difference depends on the kind of record.
func apply(before, patch []byte, applyDifference func(before, changes []byte) ([]byte, error)) ([]byte, error) {
	switch {
	case len(patch) == 0:
		return before, nil
	case patch[0] == wholeRecord:
		return patch[1:], nil
	case patch[0] != difference:
		return nil, binio.ErrMalformed
	}
	return applyDifference(before, patch[1:])
}

// Geometry returns the patch from one geometry record to another: the runs of vertices that differ, or the whole if that is shorter.
func Geometry(before, after []byte) []byte {
	if bytes.Equal(before, after) {
		return nil
	}
	was, wasErr := record.Geometry(before)
	is, isErr := record.Geometry(after)
	if wasErr == nil && isErr == nil {
		if runs, ok := diffWords(flatten(nil, was), flatten(nil, is), len(after)); ok {
			return runs
		}
	}
	return Whole(after)
}

// ApplyGeometry is the inverse of Geometry.
func ApplyGeometry(before, patch []byte) ([]byte, error) { return apply(before, patch, applyRuns) }

func applyRuns(before, runs []byte) ([]byte, error) {
	was, err := record.Geometry(before)
	if err != nil {
		return nil, err
	}
	words, err := applyWords(flatten(nil, was), runs)
	if err != nil {
		return nil, err
	}
	g, rest, ok := unflatten(words, 0)
	if !ok || len(rest) > 0 {
		return nil, binio.ErrMalformed
	}
	return record.AppendGeometry(nil, g), nil
}

const tagShift = 56

// flatten gives a word for each coordinate, and one for the head of each part. The record
// itself will not do, as one new vertex can change the decimals that all are written with.
func flatten(words []uint64, g feature.Geometry) []uint64 {
	words = append(words, (uint64(g.Type)|uint64(g.Layout)<<4)<<tagShift|uint64(len(g.Parts)+len(g.Coords)))
	for _, c := range g.Coords {
		words = append(words, math.Float64bits(c))
	}
	for _, part := range g.Parts {
		words = flatten(words, part)
	}
	return words
}

func unflatten(words []uint64, depth int) (g feature.Geometry, rest []uint64, ok bool) {
	if len(words) == 0 || depth > feature.MaxNesting {
		return g, nil, false
	}
	tag, count, rest := words[0]>>tagShift, words[0]&(1<<tagShift-1), words[1:]
	g.Type, g.Layout = feature.GeometryType(tag&15), feature.Layout(tag>>4)
	if count > uint64(len(rest)) || g.Type == feature.NoGeometry || g.Type > feature.MultiSurface || g.Layout > feature.XYZM {
		return g, nil, false
	}
	if g.Type.IsPath() {
		g.Coords = make([]float64, count)
		for i := range g.Coords {
			g.Coords[i] = math.Float64frombits(rest[i])
		}
		return g, rest[count:], len(g.Coords)%g.Layout.Stride() == 0
	}
	for ok = true; count > 0 && ok; count-- {
		var part feature.Geometry
		part, rest, ok = unflatten(rest, depth+1)
		g.Parts = append(g.Parts, part)
	}
	return g, rest, ok
}

// mostCopied keeps a few bytes from standing for a huge geometry.
func mostCopied(base []uint64) int { return 2 * len(base) }

// diffWords returns runs of new words, each followed by a run to copy from base. It gives up at a limit of bytes.
func diffWords(base, target []uint64, limit int) (runs []byte, ok bool) {
	runs = []byte{difference}
	finder := pairFinder{base: base}
	copied, from, fresh := 0, 0, 0 // from is where the last copy ended, and fresh where the new words began
	emit := func(end, source, length int) {
		runs = binary.AppendUvarint(runs, uint64(end-fresh))
		for _, word := range target[fresh:end] {
			runs = binary.LittleEndian.AppendUint64(runs, word)
		}
		runs = binary.AppendUvarint(binary.AppendVarint(runs, int64(source-from)), uint64(length))
		copied, from, fresh = copied+length, source+length, end+length
	}
	for at := 0; at+1 < len(target); {
		if len(runs)+8*(at-fresh) >= limit {
			return nil, false
		}
		source, found := finder.find([2]uint64(target[at:]), from, at-fresh)
		if !found {
			at++
			continue
		}
		length := 2
		for source+length < len(base) && at+length < len(target) && base[source+length] == target[at+length] {
			length++
		}
		emit(at, source, length)
		at = fresh
	}
	if fresh < len(target) {
		emit(len(target), from, 0)
	}
	return runs, len(runs) < limit && copied <= mostCopied(base)
}

// A pairFinder finds two words in a row.
type pairFinder struct {
	base  []uint64
	index map[[2]uint64]int
}

// find first looks where the pair would be if the last words had been moved or inserted. Most edits need no more.
func (f *pairFinder) find(pair [2]uint64, from, skipped int) (int, bool) {
	for _, at := range [...]int{from + skipped, from} {
		if at+1 < len(f.base) && [2]uint64(f.base[at:]) == pair {
			return at, true
		}
	}
	const fewWords = 4
	if f.index == nil && skipped < fewWords {
		return 0, false
	}
	if f.index == nil {
		f.index = make(map[[2]uint64]int, len(f.base))
		for at := len(f.base) - 2; at >= 0; at-- {
			f.index[[2]uint64(f.base[at:])] = at
		}
	}
	at, found := f.index[pair]
	return at, found
}

func applyWords(base []uint64, runs []byte) ([]uint64, error) {
	words := make([]uint64, 0, len(base)+len(runs)/8)
	r := binio.NewReader(runs)
	for copied, from := uint64(0), int64(0); r.Len() > 0; {
		for fresh := r.Count(); fresh > 0 && r.Err() == nil; fresh-- {
			words = append(words, r.Uint64())
		}
		source, length := from+r.Varint(), r.Uvarint()
		if copied += length; source < 0 || source > int64(len(base)) || length > uint64(len(base))-uint64(source) || copied > uint64(mostCopied(base)) {
			return nil, binio.ErrMalformed
		}
		from = source + int64(length)
		words = append(words, base[source:from]...)
	}
	return words, r.Err()
}
