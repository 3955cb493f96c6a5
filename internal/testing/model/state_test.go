package model

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
)

const layerName = "wells"

// A token is a value. No two writes have the same, so each value says who wrote it. Zero is null.
type token = int64

// A row has the tokens of a feature. Its key never changes, and place stands for its geometry.
type row map[string]token

const keyField, placeField, padField = "key", "place", "pad"

// area is the one that is kept. It has three in four places.
var area = feature.Box{West: 0, South: 0, East: 60, North: 60}

// placeOf spreads tokens over several pages. The latitude has the token itself.
func placeOf(t token) feature.Geometry {
	return testkit.Point(float64(t*7%4*19+5), float64(t%3*16+4)+float64(t)/4096)
}

func (r row) isKept() bool { return placeOf(r[placeField]).Coords[0] < area.East }

// column is the name that a field has in a row. Renaming a field only changes its case.
func column(field string) string { return strings.ToLower(field) }

func rowOf(f *feature.Feature) row {
	if f == nil {
		return nil
	}
	_, fraction := math.Modf(f.Geometry.Coords[1])
	r := row{placeField: token(fraction * 4096)}
	for _, a := range f.Attributes {
		if a.Name != padField && !a.Value.IsNull() {
			r[column(a.Name)] = a.Value.Int()
		}
	}
	return r
}

func (r row) feature(fields []string) feature.Feature {
	f := feature.Feature{Geometry: placeOf(r[placeField])}
	for _, name := range fields {
		if t := r[column(name)]; t != 0 {
			f.Set(name, feature.Int(t))
		}
	}
	return f
}

// A table is rows by their keys.
type table map[token]row

func (t table) equal(other table) bool { return maps.EqualFunc(t, other, maps.Equal) }

func (t table) keys() []token { return slices.Sorted(maps.Keys(t)) }

func (t table) kept() table {
	t = maps.Clone(t)
	maps.DeleteFunc(t, func(_ token, r row) bool { return !r.isKept() })
	return t
}

// A state is the layer at one revision.
type state struct {
	message string
	layer   feature.Layer
	rows    table
	ids     map[token]feature.ID
}

func fieldNames(l feature.Layer) (names []string) {
	for _, f := range l.Fields {
		if f.Name != padField {
			names = append(names, f.Name)
		}
	}
	return names
}

func hasColumn(l feature.Layer, name string) bool {
	return name == placeField || slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return column(f.Name) == name })
}

type twiceError struct{ row row }

func (e twiceError) Error() string { return fmt.Sprint("a feature is in the database twice: ", e.row) }

// readState reads the store itself, past every cache.
func readState(s store.Snapshot) (*state, error) {
	l, _ := s.Catalog.Named(layerName)
	st, schema := &state{layer: l, rows: table{}, ids: map[token]feature.ID{}}, record.NewSchema(l.Fields)
	stored, err := s.Stored(l.ID)
	if err != nil {
		return st, err
	}
	return st, stored.Scan(0, math.MaxUint64, nil, func(encoded record.Row) error {
		f, err := schema.Decode(encoded)
		r := rowOf(&f)
		if st.rows[r[keyField]] != nil {
			err = cmp.Or(err, fmt.Errorf("%w, at revision %d", twiceError{r}, s.Catalog.Revision))
		}
		st.rows[r[keyField]], st.ids[r[keyField]] = r, f.ID
		return err
	})
}
