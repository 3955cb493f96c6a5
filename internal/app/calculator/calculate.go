// Package calculator evaluates expressions at a client, where they may use the geometry in the
// layer's own coordinates, the clock and chance. It picks features by them, and fills a field.
package calculator

import (
	"cmp"
	"fmt"
	"iter"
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
	// Pick, if set, takes the place of Where. It yields features in the order of their ids.
	Pick func(*client.Tx) iter.Seq2[feature.Feature, error]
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
func (c Calculation) Run(tx *client.Tx, systems *crs.Library) (Result, error) {
	return c.runUpTo(tx, systems, mostPending)
}

func (c Calculation) runUpTo(tx *client.Tx, systems *crs.Library, most int) (r Result, err error) {
	layer, err := tx.Layer(c.Layer)
	var changes []change
	room := commitRoom{schema: record.NewSchema(layer.Fields), most: most}
	if err == nil {
		r, err = c.each(tx, systems, layer, func(next change) error {
			if changes = append(changes, next); !room.take(next.Feature, next.value) {
				return fault.New(errTooMany, `one calculation can leave %s features pending, and %d MiB before and after; commit at once, or calculate in parts, starting with the filter '$id < %d'`,
					humanize.Comma(int64(most)), wire.MaxCommitBytes>>20, next.ID)
			}
			return nil
		})
	}
	if err == nil && r.Added {
		err = tx.AddFieldLike(c.Layer, r.Field)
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
	return r, err
}

// each calls visit with every value that changes. It gives a new field without a type the one that holds them all.
func (c Calculation) each(tx *client.Tx, systems *crs.Library, layer feature.Layer, visit func(change) error) (r Result, err error) {
	at := slices.IndexFunc(layer.Fields, func(f feature.Field) bool { return f.Name == c.Field.Name })
	if r.Field, r.Added = c.Field, at < 0; !r.Added {
		r.Field = layer.Fields[at]
	}
	if c.Field.Type != feature.TypeNull && c.Field.Type != r.Field.Type {
		return r, invalid("the field %q is %v; change its type first, or calculate a new field", c.Field.Name, r.Field.TypeName())
	}
	e, err := bind(expr.ParseValue, "expression", c.Expression, layer, systems)
	if err != nil {
		return r, err
	}
	field, untyped := r.Field, r.Added && r.Field.Type == feature.TypeNull
	var features iter.Seq2[feature.Feature, error]
	if c.Pick != nil {
		features = c.Pick(tx)
	} else {
		features = Query(tx, systems, c.Layer, feature.Query{Where: c.Where})
	}
	for f, err := range features {
		if err != nil {
			return r, err
		}
		r.Calculated++
		v, err := e.attribute(f, field)
		if err != nil {
			return r, err
		}
		if old := f.Get(field.Name); old.Type() == v.Type() && old.String() == v.String() {
			continue
		}
		if r.Changed++; untyped {
			err = widen(&r.Field.Type, change{f, v})
		}
		if err = cmp.Or(err, visit(change{f, v})); err != nil {
			return r, err
		}
	}
	if untyped && r.Field.Type == feature.TypeNull {
		return r, invalid("there is no value to tell the type of the new field %q by; give it a type", field.Name)
	}
	return r, nil
}

func widen(t *feature.Type, c change) error {
	isNumber := func(t feature.Type) bool { return t == feature.TypeInt || t == feature.TypeFloat }
	switch next := c.value.Type(); {
	case *t == feature.TypeNull || *t == next:
		*t = next
	case isNumber(*t) && isNumber(next):
		*t = feature.TypeFloat
	default:
		return invalid("feature %d: its value is %v, and earlier ones are %v; give the new field a type", c.ID, next, *t)
	}
	return nil
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }
