package engine

import (
	"cmp"
	"context"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A load is an import into a layer that exists. Its rows wait on disk until the last has
// come, and only then meet the layer, so that nothing a colleague does meanwhile matters.
type load struct {
	*incoming
	held *heldRows
	// from and to are where its rows are in held.
	from, to int64
	// extent has the bounds and the dimension of its rows.
	extent feature.Layer
	// keepsSystem means that not even a replacement can change the layer's coordinate system.
	// withSources means that the rows' own coordinates are in that system.
	keepsSystem, withSources bool
}

func (l *load) add(batch *cairnv1.RowBatch) (err error) {
	if err := l.check(batch, func(_ record.Row, g feature.Geometry) error { store.Describe(&l.extent, g); return nil }); err != nil {
		return err
	}
	l.to, err = l.held.add(batch.GetRows())
	return err
}

// A placement is the layer's field for a column, and whether values are converted to its type.
type placement struct {
	feature.Field
	convert bool
}

// spelledAs reports whether a file without types of its own, such as a CSV, may make values of one type look like another.
func spelledAs(meant, seen feature.Type) bool {
	return meant == feature.TypeFloat && seen == feature.TypeInt || (meant == feature.TypeDate || meant == feature.TypeTime) && seen == feature.TypeText
}

// define returns the layer as the import leaves it, apart from its rows.
func (l *load) define(now feature.Layer) (after feature.Layer, places []placement) {
	after = now
	var added []feature.Field
	for _, c := range l.columns {
		field, existing := c.described(), fieldNamed(now.Fields, c.field.Name)
		converts := l.keepsRest() || !c.misfit && (l.keyed() || existing != nil && spelledAs(existing.Type, field.Type))
		if existing != nil && (converts || field.Type == existing.Type && !c.misfit || field.Type == feature.TypeNull) {
			places = append(places, placement{*existing, converts})
			continue
		}
		field.ID, after.NextFieldID = after.NextFieldID, after.NextFieldID+1
		places, added = append(places, placement{Field: field}), append(added, field)
	}
	brought := wire.Each(places, func(p placement) feature.Field { return p.Field })
	if !l.keepsRest() {
		after.Recipe = l.GetRecipe()
	}
	switch {
	case l.keepsRest():
		after.Fields = slices.Concat(now.Fields, added)
		return after, places
	case l.keyed() && len(l.columns) == 0: // an empty file says nothing of fields
		return after, places
	case l.keyed():
		after.Fields = append(slices.DeleteFunc(slices.Clone(now.Fields), func(f feature.Field) bool { return !slices.Contains(brought, f) }), added...)
	default:
		after.Fields, after.Bounds, after.Dimension = brought, l.extent.Bounds, l.extent.Dimension
		if !l.keepsSystem {
			after.CRS, after.Native = l.system().CRS, l.system().Native
		}
	}
	styled := now
	if style := wire.ToStyle(l.GetStyle()); style != (feature.Style{}) {
		styled = feature.Layer{Style: style, Fields: wire.Each(l.columns, column.described)}
	}
	// A rule whose field the file lacks stays, and so has the import refused.
	after.Style, after.Rules = styles.Inherited(styled, after), slices.DeleteFunc(slices.Clone(now.Rules), func(r feature.Rule) bool {
		return rules.OnlyHelps(r) && fieldNamed(after.Fields, r.Field) == nil
	})
	return after, places
}

// each calls visit with the rows, numbered from 1, in the ids and types of the layer's fields. Each is good only during its call.
func (l *load) each(ctx context.Context, places []placement, visit func(record.Row) error) error {
	var count feature.ID
	var translated []byte
	return l.held.each(l.from, l.to, func(rows []byte) error {
		return cmp.Or(ctx.Err(), wire.EachRow(&cairnv1.RowBatch{Rows: rows}, func(row record.Row) (problem error) {
			source, values := record.CutSource(row.Attributes)
			if count, translated = count+1, translated[:0]; l.withSources {
				translated = record.JoinSource(translated, source, nil)
			}
			err := record.EachValue(values, func(declared uint32, v feature.Value) {
				if place := places[declared]; place.convert {
					v = record.Conform(v, place.Field)
					problem = cmp.Or(problem, record.Suits(v, place.Field))
				}
				translated = record.AppendValue(translated, places[declared].ID, v)
			})
			if err = cmp.Or(err, problem); err != nil {
				return l.errAt(count, err)
			}
			return visit(record.Row{ID: count, Geometry: row.Geometry, Attributes: translated})
		}))
	})
}

func (l *load) plan(ctx context.Context, r *rewrite, s store.Snapshot) error {
	now, listed := s.Catalog.Layer(l.base.ID)
	if !listed {
		return store.ErrLayerDropped
	}
	if err := record.Allowed(now, nil, nil, false); err != nil {
		return fault.New(feature.ErrInvalid, "layer %q: %w", now.Name, err)
	}
	after, places := l.define(now)
	if !l.amends() && (l.GetCrs() == feature.SiteGrid) != (after.CRS == feature.SiteGrid) {
		return fault.New(feature.ErrInvalid, "only one of the layer %q and the import is in a site grid, which cannot be converted; give --crs the layer's own system if the file is in that", now.Name)
	}
	if l.withSources = l.sourced && l.system().SourceCRS() == after.SourceCRS(); l.withSources && after.CRS == "" {
		after.Native = true
	}
	if change := store.Redefinition(now, after); change != nil {
		r.layers = append(r.layers, change)
	}
	p := r.newPart(s, now)
	if l.amends() {
		return l.amend(ctx, p, s, places)
	} else if !l.appends() {
		return l.replace(ctx, p, s, after, places)
	}
	l.insert(ctx, p, places, int(l.read), func(feature.ID) bool { return true })
	return nil
}

// insert ends a plan with so many of the rows, chosen by their numbers, as new features.
func (l *load) insert(ctx context.Context, p *part, places []placement, count int, chosen func(row feature.ID) bool) {
	if count == 0 {
		return
	}
	p.rest = func() error {
		next, err := p.engine.storage.Reserve(ctx, p.layer.ID, count)
		if err != nil {
			return err
		}
		return l.each(ctx, places, func(row record.Row) error {
			if !chosen(row.ID) {
				return nil
			}
			next++
			return p.change(next-1, nil, wire.FromRow(row))
		})
	}
}
