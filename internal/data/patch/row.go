// Package patch is the form in which a change travels: the fields and the runs of vertices
// that differ. docs/internals/protocol.md gives the layouts.
package patch

import (
	"bytes"
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// Brief returns writes as their author sends them. The server has each row before, so needs only its version.
func Brief(writes *cairnv1.Writes, patched bool) *cairnv1.Writes {
	rows := wire.Each(writes.GetRows(), func(change *cairnv1.RowChange) *cairnv1.RowChange { return forServer(change, patched) })
	return &cairnv1.Writes{Rows: rows, Layers: writes.GetLayers()}
}

func forServer(change *cairnv1.RowChange, patched bool) *cairnv1.RowChange {
	before, after := change.GetBefore(), change.GetAfter()
	brief := &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), After: after, Overwrites: change.GetOverwrites()}
	if before != nil {
		brief.Before = &cairnv1.Row{Version: before.GetVersion()}
	}
	if patched && before != nil && after != nil {
		brief.After, brief.Patch = &cairnv1.Row{}, &cairnv1.Patch{
			Geometry: Geometry(before.GetGeometry(), after.GetGeometry()), Attributes: Attributes(before.GetAttributes(), after.GetAttributes()),
		}
	}
	return brief
}

// Small is the size up to which a feature that moves to another page travels whole.
const Small = 1 << 10

// ForHolder returns a change for a client that may have the row before, or only one part of it, or none.
func ForHolder(change *cairnv1.RowChange) *cairnv1.RowChange {
	if change.GetBefore() == nil {
		return change
	}
	var homes []uint64
	var bounds []feature.Box
	for _, row := range [...]*cairnv1.Row{change.GetBefore(), change.GetAfter()} {
		g, err := record.Geometry(row.GetGeometry())
		if err != nil {
			return change
		}
		if row != nil {
			homes = append(homes, quad.Code(quad.Home(feature.ID(change.GetId()), g)))
		}
		if box, ok := g.Bounds(); ok {
			bounds = append(bounds, box)
		}
	}
	homes = slices.Compact(homes)
	// A row that moves may come to a holder that did not have it. That holder fetches a large one if it needs it.
	whole := len(homes) > 1 && wire.ToRow(0, change.GetAfter()).Size() <= Small
	brief := forServer(change, !whole)
	if brief.Undrawn, brief.Patch = change.GetUndrawn(), cmp.Or(brief.GetPatch(), &cairnv1.Patch{}); whole {
		brief.Patch.Geometry, brief.Patch.Attributes, brief.After = Whole(brief.GetAfter().GetGeometry()), Whole(brief.GetAfter().GetAttributes()), &cairnv1.Row{}
	}
	brief.Patch.Homes, brief.Patch.Bounds = homes, wire.Each(slices.Compact(bounds), func(b feature.Box) *cairnv1.Box { return wire.FromBox(&b) })
	return brief
}

// Moves reports whether a change is a patch that takes its feature to another home, where a holder may lack its base.
func Moves(change *cairnv1.RowChange) bool {
	p := change.GetPatch()
	return len(p.GetHomes()) > 1 && (!isWhole(p.GetGeometry()) || !isWhole(p.GetAttributes()))
}

// Complete returns a change that has a patch with its rows whole, given the row before.
func Complete(change *cairnv1.RowChange, before *cairnv1.Row) (*cairnv1.RowChange, error) {
	complete := &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), Before: before, Undrawn: change.GetUndrawn(), Overwrites: change.GetOverwrites()}
	if change.GetAfter() == nil {
		return complete, nil
	}
	geometry, geometryErr := ApplyGeometry(before.GetGeometry(), change.GetPatch().GetGeometry())
	attributes, attributesErr := ApplyAttributes(before.GetAttributes(), change.GetPatch().GetAttributes())
	complete.After = &cairnv1.Row{Geometry: geometry, Attributes: attributes}
	return complete, cmp.Or(geometryErr, attributesErr)
}

// MarkUndrawn returns a copy of some writes, whose rows are whole, that says which changes show in no drawing page of a catalog's layers.
func MarkUndrawn(writes *cairnv1.Writes, catalog *cairnv1.Catalog) *cairnv1.Writes {
	layers := map[uint64]*cairnv1.Layer{}
	for _, l := range catalog.GetLayers() {
		layers[l.GetId()] = l
	}
	for _, change := range writes.GetLayers() {
		delete(layers, wire.Subject(change).GetId())
	}
	rows := wire.Each(writes.GetRows(), func(change *cairnv1.RowChange) *cairnv1.RowChange {
		l, listed := layers[change.GetLayer()]
		if undrawn := listed && !shows(change, l.GetStyle()); undrawn != change.GetUndrawn() {
			return &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), Before: change.GetBefore(), After: change.GetAfter(), Undrawn: undrawn}
		}
		return change
	})
	return &cairnv1.Writes{Rows: rows, Layers: writes.GetLayers(), Outlines: writes.GetOutlines()}
}

func shows(change *cairnv1.RowChange, style *cairnv1.Style) bool {
	before, after := change.GetBefore(), change.GetAfter()
	if before == nil || after == nil || !bytes.Equal(before.GetGeometry(), after.GetGeometry()) {
		return true
	}
	if style.GetColorBy() == nil && style.GetLabel() == nil {
		return false
	}
	was, wasErr := valuesOf(before.GetAttributes())
	is, isErr := valuesOf(after.GetAttributes())
	class, label := style.GetColorBy().GetField(), style.GetLabel().GetField()
	return wasErr != nil || isErr != nil || style.GetColorBy() != nil && was[class] != is[class] || style.GetLabel() != nil && was[label] != is[label]
}
