package record

import (
	"bytes"
	"cmp"
	"encoding/binary"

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

// WithSource returns an attribute record with another source, or none.
func WithSource(attributes []byte, s *feature.Source) []byte {
	_, rest := CutSource(attributes)
	if s == nil {
		return rest
	}
	return JoinSource(nil, packSource(s), rest)
}

func packSource(s *feature.Source) []byte {
	if s == nil {
		return nil
	}
	var runs []byte
	for i, end := 0, 0; i < len(s.Added); {
		n := 1
		for i+n < len(s.Added) && s.Added[i+n] == s.Added[i]+n {
			n++
		}
		runs = binary.AppendUvarint(binary.AppendUvarint(runs, uint64(s.Added[i]-end)), uint64(n))
		i, end = i+n, s.Added[i]+n
	}
	data := binio.AppendField(binary.LittleEndian.AppendUint32(make([]byte, 0, 128), s.Seal), runs)
	return AppendGeometry(data, s.Geometry)
}

// SplitSource returns the parts of a source's value: the seal, the runs of added vertices, and a geometry record.
func SplitSource(data []byte) (seal, runs, geometry []byte, err error) {
	r := binio.NewReader(data)
	seal, runs, geometry = r.Bytes(4), r.Field(), r.Rest()
	return seal, runs, geometry, r.Err()
}

func (d *Decoder) readSource(f *feature.Feature, data []byte, toCome int) error {
	seal, runs, geometry, err := SplitSource(data)
	if err != nil {
		return err
	}
	f.Source = &feature.Source{Seal: binary.LittleEndian.Uint32(seal)}
	f.Source.Added, err = readRuns(runs)
	return cmp.Or(err, d.geometries.decodeAnother(&f.Source.Geometry, geometry, toCome))
}

func readRuns(runs []byte) (added []int, err error) {
	r := binio.NewReader(runs)
	for at := uint64(0); r.Len() > 0; {
		skipped, n := r.Uvarint(), r.Uvarint()
		if at += skipped; max(skipped, n) > mostAdded || at+n > mostAdded {
			return nil, binio.ErrMalformed
		}
		for end := at + n; at < end; at++ {
			added = append(added, int(at))
		}
	}
	return added, r.Err()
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
	truth.Carry(&f, crs, shapes...)
	return WithSource(row.Attributes, f.Source), f.Source != nil && !truth.HasHoles(f.Source.Geometry)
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
