// Package wire converts between the words of package feature and the messages
// of cairn.v1, which are also how catalogs are kept on disk.
package wire

import (
	"cairn/feature"
	cairnv1 "cairn/proto/cairn/v1"
)

// Each converts every item of a list.
func Each[From, To any](items []From, convert func(From) To) []To {
	if len(items) == 0 {
		return nil
	}
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// FromCatalog returns the message of a catalog.
func FromCatalog(c feature.Catalog) *cairnv1.Catalog {
	return &cairnv1.Catalog{Database: c.Database, Revision: c.Revision, Commit: uint64(c.Commit), Layers: Each(c.Layers, FromLayer)}
}

// ToCatalog is the inverse of FromCatalog.
func ToCatalog(m *cairnv1.Catalog) feature.Catalog {
	return feature.Catalog{
		Database: m.GetDatabase(), Revision: m.GetRevision(), Commit: feature.CommitID(m.GetCommit()), Layers: Each(m.GetLayers(), ToLayer),
	}
}

// FromLayer returns the message of a layer.
func FromLayer(l feature.Layer) *cairnv1.Layer {
	return &cairnv1.Layer{
		Id: uint64(l.ID), Name: l.Name, Revision: l.Revision, Fields: Each(l.Fields, FromField), NextFieldId: l.NextFieldID, Crs: l.CRS, Restyled: l.Restyled,
		Features: l.Features, Bounds: FromBox(l.Bounds), Dimension: uint32(l.Dimension), Style: FromStyle(l.Style),
		Native: l.Native,
	}
}

// ToLayer is the inverse of FromLayer.
func ToLayer(m *cairnv1.Layer) feature.Layer {
	return feature.Layer{
		ID: feature.LayerID(m.GetId()), Name: m.GetName(), Revision: m.GetRevision(), Fields: Each(m.GetFields(), ToField),
		NextFieldID: m.GetNextFieldId(), CRS: m.GetCrs(), Restyled: m.GetRestyled(),
		Native:   m.GetNative(),
		Features: m.GetFeatures(), Bounds: ToBox(m.GetBounds()), Dimension: int(m.GetDimension()), Style: ToStyle(m.GetStyle()),
	}
}

// FromField returns the message of a field.
func FromField(f feature.Field) *cairnv1.Field {
	return &cairnv1.Field{Id: f.ID, Name: f.Name, Type: cairnv1.FieldType(f.Type)}
}

// ToField is the inverse of FromField.
func ToField(m *cairnv1.Field) feature.Field {
	return feature.Field{ID: m.GetId(), Name: m.GetName(), Type: feature.Type(toByte(uint32(m.GetType())))}
}

// FromBox returns the message of a box that may be absent.
func FromBox(b *feature.Box) *cairnv1.Box {
	if b == nil {
		return nil
	}
	return &cairnv1.Box{West: b.West, South: b.South, East: b.East, North: b.North}
}

// ToBox is the inverse of FromBox.
func ToBox(m *cairnv1.Box) *feature.Box {
	if m == nil {
		return nil
	}
	return &feature.Box{West: m.GetWest(), South: m.GetSouth(), East: m.GetEast(), North: m.GetNorth()}
}
