package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/carto/drawing"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A newLayer checks and stages the rows of one imported layer, and learns its description from them.
type newLayer struct {
	feature.Layer
	*importer
	ordinal  int // among the database's layers
	staging  *store.Staging
	replaces *cairnv1.LayerChange
	appendix *appendix
	lastID   feature.ID

	decoder record.GeometryDecoder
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
	lastRow feature.ID
}

func (l *newLayer) stage() (err error) {
	l.ID = feature.LayerID(rand.Uint64())
	l.staged = append(l.staged, l.ID)
	l.staging, err = l.engine.storage.Stage(l.ID)
	return err
}

func (l *newLayer) addBatch(ctx context.Context, batch *cairnv1.RowBatch) error {
	if l.names == nil {
		l.names = map[string]bool{}
	}
	for _, m := range batch.GetNewFields() {
		if int(m.GetId()) != len(l.columns) || l.names[m.GetName()] {
			return fault.New(feature.ErrInvalid, "layer %q: field %q is repeated or out of order", l.Name, m.GetName())
		}
		l.names[m.GetName()] = true
		l.columns = append(l.columns, column{field: l.fieldFor(wire.ToField(m))})
	}
	err := wire.EachRow(batch, func(row record.Row) error {
		l.read++
		g, err := l.decoder.Decode(row.Geometry)
		if err = cmp.Or(err, g.Validate(), l.noteValues(row)); err == nil && l.appendix != nil {
			row.Attributes, err = l.translate(row.Attributes)
		}
		if err != nil {
			return fault.New(feature.ErrInvalid, "layer %q, feature %d: %w", l.Name, l.read, err)
		}
		if l.staging == nil {
			return l.hold(ctx, row)
		}
		return l.add(row, g)
	})
	if errors.Is(err, binio.ErrMalformed) {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	return err
}

// fieldFor returns the layer's field for one that is declared, adding it if need be.
func (l *newLayer) fieldFor(declared feature.Field) feature.Field {
	if l.appendix != nil {
		if i := slices.IndexFunc(l.appendix.base.Fields, func(f feature.Field) bool { return f.Name == declared.Name }); i >= 0 {
			return l.Fields[i]
		}
	}
	declared.ID, declared.Type = l.NextFieldID, min(declared.Type, feature.TypeJSON)
	l.Fields, l.NextFieldID = append(l.Fields, declared), l.NextFieldID+1
	return declared
}

func (l *newLayer) add(row record.Row, g feature.Geometry) error {
	l.lastID++
	row.ID, row.Version = l.lastID, 1
	store.Describe(&l.Layer, g)
	return l.staging.Add(row, g)
}

func (l *newLayer) noteValues(row record.Row) (problem error) {
	err := record.EachValue(row.Attributes, func(field uint32, v feature.Value) {
		if int(field) >= len(l.columns) {
			problem = fmt.Errorf("it uses field %d, which was not declared", field)
			return
		}
		c := &l.columns[field]
		if c.lastRow == l.read {
			problem = fmt.Errorf("it has two values for %q", c.field.Name)
		} else if err := record.ValidateValue(v); err != nil {
			problem = fmt.Errorf("the value of %q %w", c.field.Name, err)
		}
		c.lastRow = l.read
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

func (l *newLayer) describe() {
	types := map[uint32]feature.Type{}
	for _, c := range l.columns {
		if !l.appendix.fixes(c.field) {
			c.types |= 1 << c.field.Type
			types[c.field.ID] = c.fieldType()
		}
	}
	for i, field := range l.Fields {
		l.Fields[i].Type = cmp.Or(types[field.ID], field.Type)
	}
	switch {
	case l.Style != (feature.Style{}):
		l.Style = styles.WithinFields(l.Layer)
	case l.replaces != nil:
		l.Style = styles.Inherited(wire.ToLayer(l.replaces.GetBefore()), l.Layer)
	default:
		l.Style = styles.Default(l.ordinal, l.Dimension)
	}
}

func (l *newLayer) finishStaged(ctx context.Context) error {
	var top *drawing.Sheet
	sorted, reading := newCrew(ctx)
	sorted.Go(func() error { return l.staging.Index(reading) })
	sorted.Go(func() (err error) {
		top, err = drawTop(reading, l.Layer, l.staging.Sorted)
		return err
	})
	err := sorted.Wait()
	if l.staging.Close(); err != nil {
		return err
	}
	if l.replaces != nil {
		l.writes.Layers = append(l.writes.Layers, l.replaces)
	}
	l.writes.Layers = append(l.writes.Layers, &cairnv1.LayerChange{After: wire.FromLayer(l.Layer)})
	group, ctx := newCrew(ctx)
	group.Go(func() error { return l.engine.pyramidOf(l.Layer).buildUnder(ctx, top) })
	group.Go(func() error { return l.engine.storage.Share(ctx, l.Layer) })
	return group.Wait()
}
