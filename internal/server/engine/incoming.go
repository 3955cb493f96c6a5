package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// An incoming is the rows that an import brings for one layer. It checks them, and learns their fields' types.
type incoming struct {
	*cairnv1.NewLayer
	// base is the layer that has the name already, if its ID is set.
	base    feature.Layer
	decoder record.GeometryDecoder
	sources record.SourceChecker
	// sourced says that a row has had coordinates of its own.
	sourced bool
	// columns has the fields that the import has declared, and read counts its rows.
	columns []column
	names   map[string]bool
	read    feature.ID
}

// A column is what has been seen of one field.
type column struct {
	field   feature.Field
	types   uint16 // a bit for each feature.Type
	wideInt bool   // an integer that a float64 would round
	decimal bool   // digits that a float64 would lose
	lastRow feature.ID
	// existing is the base's field of the same name, and misfit says that a value does not suit it.
	existing *feature.Field
	misfit   bool
}

func (in *incoming) appends() bool { return in.GetIfExists() == cairnv1.IfExists_IF_EXISTS_APPEND }

func (in *incoming) amends() bool { return in.GetIfExists() == cairnv1.IfExists_IF_EXISTS_AMEND }

// keepsRest reports whether the layer keeps the fields and the features that the import does not have.
func (in *incoming) keepsRest() bool { return in.appends() || in.amends() }

func (in *incoming) keyed() bool {
	return in.GetIfExists() == cairnv1.IfExists_IF_EXISTS_REPLACE_BY_KEY
}

// system returns a layer with only the import's coordinate system. One in WGS 84 is native if it has arcs.
func (in *incoming) system() feature.Layer {
	return feature.Layer{CRS: in.GetCrs(), Native: in.GetNative() || in.GetCrs() == "" && in.sourced}
}

func fieldNamed(fields []feature.Field, name string) *feature.Field {
	if i := slices.IndexFunc(fields, func(f feature.Field) bool { return f.Name == name }); i >= 0 {
		return &fields[i]
	}
	return nil
}

func (in *incoming) errAt(row feature.ID, err error) error {
	return fault.New(feature.ErrInvalid, "layer %q, feature %d: %w", in.GetName(), row, err)
}

// check calls visit with each row of a batch, and its geometry, if it is valid.
func (in *incoming) check(batch *cairnv1.RowBatch, visit func(record.Row, feature.Geometry) error) error {
	if in.names == nil {
		in.names = map[string]bool{}
	}
	for _, m := range batch.GetNewFields() {
		if int(m.GetId()) != len(in.columns) || in.names[m.GetName()] {
			return fault.New(feature.ErrInvalid, "layer %q: field %q is repeated or out of order", in.GetName(), m.GetName())
		}
		field := wire.ToField(m)
		field.Type, field.Rules, in.names[field.Name] = min(field.Type, feature.TypeJSON), feature.Rules{}, true
		in.columns = append(in.columns, column{field: field, existing: fieldNamed(in.base.Fields, field.Name)})
	}
	err := wire.EachRow(batch, func(row record.Row) error {
		in.read++
		if in.amends() {
			row.Geometry = nil
		}
		g, err := in.decoder.Decode(row.Geometry)
		if err = cmp.Or(err, g.Validate(), in.noteValues(row)); err != nil {
			return in.errAt(in.read, err)
		}
		return visit(row, g)
	})
	if errors.Is(err, binio.ErrMalformed) {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	return err
}

func (in *incoming) noteValues(row record.Row) (problem error) {
	values, err := in.sources.Check(row.Attributes)
	if in.sourced = in.sourced || len(values) < len(row.Attributes); err != nil {
		return err
	}
	err = record.EachValue(values, func(field uint32, v feature.Value) {
		if int(field) >= len(in.columns) {
			problem = fmt.Errorf("it uses field %d, which was not declared", field)
			return
		}
		c := &in.columns[field]
		if c.lastRow == in.read {
			problem = fmt.Errorf("it has two values for %q", c.field.Name)
		} else if err := record.ValidateValue(v); err != nil {
			problem = fmt.Errorf("the value of %q %w", c.field.Name, err)
		} else if c.existing != nil && !c.misfit {
			err := record.Suits(record.Conform(v, *c.existing), *c.existing)
			if c.misfit = err != nil; c.misfit && in.keepsRest() {
				problem = err
			}
		}
		c.lastRow = in.read
		c.types |= 1 << v.Type()
		c.wideInt, c.decimal = c.wideInt || !record.FitsFloat(v), c.decimal || record.NeedsDecimal(v)
		if c.field.Form == feature.FormUUID && record.Suits(v, c.field) != nil {
			c.field.Form = feature.FormPlain
		}
	})
	return cmp.Or(err, problem)
}

// described returns the field with the narrowest type that holds every value without loss.
func (c column) described() feature.Field {
	field, types := c.field, (c.types|1<<c.field.Type)&^(1<<feature.TypeNull)
	if types == 1<<feature.TypeInt|1<<feature.TypeFloat && !c.wideInt {
		types = 1 << feature.TypeFloat
	}
	for field.Type = 0; field.Type < feature.TypeJSON && types&^(1<<field.Type) != 0; {
		field.Type++
	}
	if c.decimal {
		field.Form = feature.FormDecimal
	}
	if !field.Form.Suits(field.Type) {
		field.Form = feature.FormPlain
	}
	return field
}
