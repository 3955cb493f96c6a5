// Package calculator evaluates expressions at a client, where they may use the geometry in the
// layer's own coordinates, the clock and chance. It picks features by them, and fills a field.
package calculator

import (
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
)

// A Calculation sets a field of the features that pass a filter.
type Calculation struct {
	Layer, Expression, Where string
	// Field is added if it is new. Without a type it gets that of its values.
	Field feature.Field
}

// A Result counts the features that were calculated, and those of them whose value changed.
type Result struct {
	Calculated, Changed int64
	Field               feature.Field
	Added               bool
}

// A change is a feature as it was read, and its new value.
type change struct {
	feature.Feature
	value feature.Value
}

// Run writes the values into a transaction. All that it reads is in the read set, so a colleague's edit
// meanwhile makes the transaction run again, and is never overwritten. After an error, roll it back.
func (c Calculation) Run(tx *client.Tx, systems *crs.Library) (r Result, err error) {
	layer, err := tx.Layer(c.Layer)
	if err != nil {
		return r, err
	}
	at := slices.IndexFunc(layer.Fields, func(f feature.Field) bool { return f.Name == c.Field.Name })
	if r.Field, r.Added = c.Field, at < 0; !r.Added {
		r.Field = layer.Fields[at]
	}
	if c.Field.Type != feature.TypeNull && c.Field.Type != r.Field.Type {
		return r, invalid("the field %q is %v; change its type first, or calculate a new field", c.Field.Name, r.Field.TypeName())
	}
	changes, err := c.changes(tx, systems, layer, &r)
	if err == nil && r.Added {
		err = addField(tx, c.Layer, &r.Field, changes)
	}
	for i := 0; i < len(changes) && err == nil; i++ {
		f := changes[i].Feature
		if err = tx.Assume(c.Layer, f); err != nil { // which spares Update a search through the layer's cached pages
			break
		}
		f.Set(r.Field.Name, changes[i].value)
		if err, changes[i] = tx.Update(c.Layer, f), (change{}); err != nil {
			err = fmt.Errorf("feature %d: %w", f.ID, err)
		}
	}
	r.Changed = int64(len(changes))
	return r, err
}

func (c Calculation) changes(tx *client.Tx, systems *crs.Library, layer feature.Layer, r *Result) (changes []change, err error) {
	e, err := bind(expr.ParseValue, "expression", c.Expression, layer, systems)
	if err != nil {
		return nil, err
	}
	room := commitRoom{schema: record.NewSchema(layer.Fields)}
	for f, err := range Query(tx, systems, c.Layer, feature.Query{Where: c.Where}) {
		if err != nil {
			return nil, err
		}
		r.Calculated++
		v, err := e.attribute(f, r.Field)
		if err != nil {
			return nil, err
		}
		if old := f.Get(r.Field.Name); old.Type() == v.Type() && old.String() == v.String() {
			continue
		}
		if !room.take(f, v) {
			return nil, invalid(`one calculation can change %s features, and %d MiB before and after; calculate in parts, starting with the filter '$id < %d'`,
				humanize.Comma(mostChanges), wire.MaxCommitBytes>>20, f.ID)
		}
		changes = append(changes, change{f, v})
	}
	return changes, nil
}

// addField first gives a field without a type the one that holds all of its values.
func addField(tx *client.Tx, layer string, field *feature.Field, changes []change) error {
	typ, isNumber := field.Type, func(t feature.Type) bool { return t == feature.TypeInt || t == feature.TypeFloat }
	for i := 0; i < len(changes) && field.Type == feature.TypeNull; i++ {
		switch next := changes[i].value.Type(); {
		case typ == feature.TypeNull || typ == next:
			typ = next
		case isNumber(typ) && isNumber(next):
			typ = feature.TypeFloat
		default:
			return invalid("feature %d: its value is %v, and earlier ones are %v; give the new field a type", changes[i].ID, next, typ)
		}
	}
	if field.Type = typ; typ == feature.TypeNull {
		return invalid("there is no value to tell the type of the new field %q by; give it a type", field.Name)
	}
	return tx.AddFieldLike(layer, *field)
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }
