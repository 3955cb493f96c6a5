package engine

import (
	"cmp"
	"errors"
	"fmt"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/fault"
	"cairn/internal/record"
	"cairn/internal/store"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A newLayer checks and stages the rows of one imported layer, and learns its description from them.
type newLayer struct {
	feature.Layer
	staging *store.Staging
	ordinal int // among the database's layers
	decoder record.GeometryDecoder
	columns []column
	names   map[string]bool
}

// A column is what has been seen of one field.
type column struct {
	types   uint16 // a bit for each feature.Type
	wideInt bool   // an integer that a float64 would round
	lastRow feature.ID
}

func (l *newLayer) addBatch(batch *cairnv1.RowBatch) error {
	if l.names == nil {
		l.names = map[string]bool{}
	}
	for _, m := range batch.GetNewFields() {
		if int(m.GetId()) != len(l.Fields) || l.names[m.GetName()] {
			return fault.New(feature.ErrInvalid, "layer %q: field %q is repeated or out of order", l.Name, m.GetName())
		}
		l.names[m.GetName()] = true
		l.Fields, l.columns = append(l.Fields, wire.ToField(m)), append(l.columns, column{})
	}
	err := wire.EachRow(batch, func(row record.Row) error {
		row.ID, row.Version = feature.ID(l.Features+1), 1
		g, err := l.decoder.Decode(row.Geometry)
		if err = cmp.Or(err, g.Validate(), l.noteValues(row)); err != nil {
			return fault.New(feature.ErrInvalid, "layer %q, feature %d: %w", l.Name, row.ID, err)
		}
		store.Describe(&l.Layer, g)
		return l.staging.Add(row, g)
	})
	if errors.Is(err, binio.ErrMalformed) {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	return err
}

func (l *newLayer) noteValues(row record.Row) (problem error) {
	err := record.EachValue(row.Attributes, func(field uint32, v feature.Value) {
		if int(field) >= len(l.columns) {
			problem = fmt.Errorf("it uses field %d, which was not declared", field)
			return
		}
		c := &l.columns[field]
		if c.lastRow == row.ID {
			problem = fmt.Errorf("it has two values for %q", l.Fields[field].Name)
		} else if err := record.ValidateValue(v); err != nil {
			problem = fmt.Errorf("the value of %q %w", l.Fields[field].Name, err)
		}
		c.lastRow = row.ID
		c.types |= 1 << v.Type()
		c.wideInt = c.wideInt || !record.FitsFloat(v)
	})
	return cmp.Or(err, problem)
}

// fieldType returns the narrowest type that holds every value without loss.
func (c column) fieldType() feature.Type {
	types := c.types &^ (1 << feature.TypeNull)
	if types == 1<<feature.TypeInt|1<<feature.TypeFloat && !c.wideInt {
		return feature.TypeFloat
	}
	for t := range feature.TypeJSON {
		if types&^(1<<t) == 0 {
			return t
		}
	}
	return feature.TypeJSON
}

func (l *newLayer) describe() feature.Layer {
	for i, c := range l.columns {
		declared := l.Fields[i].Type
		c.types |= 1 << min(declared, feature.TypeJSON)
		l.Fields[i].Type = c.fieldType()
	}
	l.NextFieldID = uint32(len(l.Fields))
	if l.Style == (feature.Style{}) {
		l.Style = defaultStyle(l.ordinal, l.Dimension)
	}
	return l.Layer
}
