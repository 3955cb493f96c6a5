package record

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/crc32"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/geo/truth"
)

// SourceField is the id under which an attribute record has the feature's [feature.Source], as its first value.
// No layer has such a field, so a client that knows no sources steps over it as it does over a dropped field.
const SourceField = 1 << 24

// mostAdded keeps a few bytes from standing for a huge list.
const mostAdded = 1 << 23

var sourceTag = binary.AppendUvarint(nil, SourceField<<typeBits|uint64(feature.TypeBytes))

// CutSource returns the source that an attribute record starts with, or nil, and the other values.
func CutSource(attributes []byte) (source, rest []byte) {
	if len(attributes) == 0 || attributes[0] != sourceTag[0] || !bytes.HasPrefix(attributes, sourceTag) {
		return nil, attributes
	}
	r := binio.NewReader(attributes[len(sourceTag):])
	if source, rest = r.Field(), r.Rest(); r.Err() != nil || len(source) == 0 {
		return nil, attributes
	}
	return source, rest
}

// JoinSource is the inverse of CutSource, and appends to dst.
func JoinSource(dst, source, rest []byte) []byte {
	if len(source) > 0 {
		dst = binio.AppendField(append(dst, sourceTag...), source)
	}
	return append(dst, rest...)
}

// ShapeRow returns the row of a feature without its attributes. It reuses the memory of another.
func ShapeRow(f feature.Feature, spare Row) Row {
	var source []byte
	if s := f.Source; s != nil {
		runs := appendRuns(nil, s.Added)
		if len(s.Bends) > 0 {
			var places []int
			f.Geometry, places = truth.Bent(f.Geometry, s.Bends)
			runs = appendBends(runs, places, f.Geometry)
		}
		source = AppendGeometry(binio.AppendField(binary.LittleEndian.AppendUint32(make([]byte, 0, 128), s.Seal), runs), s.Geometry)
	}
	return Row{ID: f.ID, Version: f.Version, Geometry: AppendGeometry(spare.Geometry[:0], f.Geometry), Attributes: JoinSource(spare.Attributes[:0], source, nil)}
}

func appendRuns(runs []byte, places []int) []byte {
	for i, end := 0, 0; i < len(places); {
		n := 1
		for i+n < len(places) && places[i+n] == places[i]+n {
			n++
		}
		runs = binary.AppendUvarint(binary.AppendUvarint(runs, uint64(places[i]-end)), uint64(n))
		i, end = i+n, places[i]+n
	}
	return runs
}

// appendBends starts with a run of no vertices, which has a digest of the row's geometry in place of its start.
// So no other geometry can lose vertices by it.
func appendBends(runs []byte, places []int, bent feature.Geometry) []byte {
	if len(places) == 0 {
		return runs
	}
	return appendRuns(append(binary.AppendUvarint(runs, uint64(crc32.ChecksumIEEE(AppendGeometry(nil, bent)))), 0), places)
}

// SplitSource returns the parts of a source's value: the seal, the runs of added vertices and of bends, and a geometry record.
func SplitSource(data []byte) (seal, runs, geometry []byte, err error) {
	r := binio.NewReader(data)
	seal, runs, geometry = r.Bytes(4), r.Field(), r.Rest()
	return seal, runs, geometry, r.Err()
}

func (d *Decoder) readSource(f *feature.Feature, data, derived []byte, toCome int) error {
	seal, runs, geometry, err := SplitSource(data)
	if err != nil {
		return err
	}
	f.Source = &feature.Source{Seal: binary.LittleEndian.Uint32(seal)}
	listed, err := readRuns(runs)
	if f.Source.Added = listed.added; listed.bends != nil && uint64(crc32.ChecksumIEEE(derived)) == listed.digest {
		f.Geometry, f.Source.Bends = truth.Unbent(f.Geometry, listed.bends)
	}
	return cmp.Or(err, d.geometries.decodeAnother(&f.Source.Geometry, geometry, toCome))
}

type vertexLists struct {
	added, bends []int
	digest       uint64
}

func readRuns(runs []byte) (lists vertexLists, err error) {
	r, list := binio.NewReader(runs), &lists.added
	for at := uint64(0); r.Len() > 0; {
		skipped, n := r.Uvarint(), r.Uvarint()
		if n == 0 && list == &lists.added {
			lists.digest, list, at = skipped, &lists.bends, 0
			continue
		}
		if at += skipped; max(skipped, n) > mostAdded || at+n > mostAdded {
			return lists, binio.ErrMalformed
		}
		for end := at + n; at < end; at++ {
			*list = append(*list, int(at))
		}
	}
	return lists, r.Err()
}

// Shape returns the feature of a row without its attributes.
func Shape(row Row) (feature.Feature, error) {
	_, rest := CutSource(row.Attributes)
	row.Attributes = row.Attributes[:len(row.Attributes)-len(rest)]
	return noFields.Decode(row)
}

var noFields = NewSchema(nil)

// Carried returns the attributes of a row that has been checked, with the source that [truth.Carry] makes from some others.
// It reports whether every vertex then has its own coordinates.
func Carried(row Row, crs string, donors ...Row) (attributes []byte, whole bool) {
	var shapes []feature.Feature
	for _, donor := range donors {
		if source, _ := CutSource(donor.Attributes); source != nil {
			shape, _ := Shape(donor)
			shapes = append(shapes, shape)
		}
	}
	if source, _ := CutSource(row.Attributes); source == nil && shapes == nil {
		return row.Attributes, false
	}
	f, _ := Shape(row)
	if _, valid := f.SourceIn(crs); valid {
		return row.Attributes, !truth.HasHoles(f.Source.Geometry)
	}
	// A program that knows no sources has taken the vertices of bends for the feature's own.
	var bends [][]float64
	for _, shape := range shapes {
		bends = append(bends, cmp.Or(shape.Source, &feature.Source{}).Bends...)
	}
	if f.Geometry, _ = Geometry(row.Geometry); len(bends) > 0 {
		f.Geometry, bends = truth.Unbent(f.Geometry, truth.FindBends(f.Geometry, bends))
	}
	if truth.Carry(&f, crs, shapes...); f.Source != nil {
		f.Source = new(*f.Source)
		f.Source.Bends = bends
	}
	_, values := CutSource(row.Attributes)
	return append(ShapeRow(f, Row{}).Attributes, values...), f.Source != nil && !truth.HasHoles(f.Source.Geometry)
}

// A SourceChecker checks one row after another in the same memory.
type SourceChecker struct{ geometries GeometryDecoder }

// Check reports a source that cannot be read. It returns the other values, among which [SourceField] must not come again.
func (c *SourceChecker) Check(attributes []byte) (rest []byte, err error) {
	source, rest := CutSource(attributes)
	if source == nil {
		return rest, nil
	}
	_, runs, geometry, err := SplitSource(source)
	_, runsErr := readRuns(runs)
	_, geometryErr := c.geometries.Decode(geometry)
	return rest, cmp.Or(err, runsErr, geometryErr)
}
