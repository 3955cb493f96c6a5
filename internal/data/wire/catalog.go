// Package wire converts between the words of package feature and the messages
// of cairn.v1, which are also how catalogs are kept on disk.
package wire

import (
	"time"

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
		Native: l.Native, Table: fromTable(l.Table), Rules: Each(l.Rules, fromRule), Recipe: l.Recipe,
	}
}

// ToLayer is the inverse of FromLayer.
func ToLayer(m *cairnv1.Layer) feature.Layer {
	return feature.Layer{
		ID: feature.LayerID(m.GetId()), Name: m.GetName(), Revision: m.GetRevision(), Fields: Each(m.GetFields(), ToField),
		NextFieldID: m.GetNextFieldId(), CRS: m.GetCrs(), Restyled: m.GetRestyled(),
		Native: m.GetNative(), Table: toTable(m.GetTable()), Rules: Each(m.GetRules(), toRule), Recipe: m.GetRecipe(),
		Features: m.GetFeatures(), Bounds: ToBox(m.GetBounds()), Dimension: int(m.GetDimension()), Style: ToStyle(m.GetStyle()),
	}
}

func fromRule(r feature.Rule) *cairnv1.Rule {
	return &cairnv1.Rule{
		Kind: string(r.Kind), Field: r.Field, Text: r.Text, Min: r.Min, Max: r.Max, Values: r.Values.All(), Labels: r.Labels.All(),
		Layer: uint64(r.Layer), Key: r.Key, Label: r.Label,
	}
}

func toRule(m *cairnv1.Rule) feature.Rule {
	return feature.Rule{
		Kind: feature.RuleKind(m.GetKind()), Field: m.GetField(), Text: m.GetText(), Min: m.GetMin(), Max: m.GetMax(),
		Values: feature.ChoicesOf(m.GetValues()...), Labels: feature.ChoicesOf(m.GetLabels()...),
		Layer: feature.LayerID(m.GetLayer()), Key: m.GetKey(), Label: m.GetLabel(),
	}
}

func fromTable(t feature.Table) *cairnv1.Table {
	if t == (feature.Table{}) {
		return nil
	}
	return &cairnv1.Table{Name: t.Name, ReadOnly: t.ReadOnly, NoGeometry: t.NoGeometry, RefreshMillis: uint64(t.Refresh.Milliseconds())}
}

func toTable(m *cairnv1.Table) feature.Table {
	return feature.Table{Name: m.GetName(), ReadOnly: m.GetReadOnly(), NoGeometry: m.GetNoGeometry(), Refresh: time.Duration(m.GetRefreshMillis()) * time.Millisecond}
}

// FromField returns the message of a field.
func FromField(f feature.Field) *cairnv1.Field {
	m := &cairnv1.Field{Id: f.ID, Name: f.Name, Type: cairnv1.FieldType(f.Type), Form: cairnv1.FieldForm(f.Form)}
	if r := f.Rules; r != (feature.Rules{}) {
		m.Rules = &cairnv1.FieldRules{
			Required: r.Required, Defaulted: r.Defaulted, Computed: r.Computed, MaxLength: uint32(r.MaxLength), Choices: r.Choices.All(), Table: r.Table, Column: r.Column,
			Unique: r.Unique,
		}
	}
	return m
}

// ToField is the inverse of FromField. It leaves out a form that it does not know.
func ToField(m *cairnv1.Field) feature.Field {
	f, r := feature.Field{ID: m.GetId(), Name: m.GetName(), Type: feature.Type(toByte(uint32(m.GetType())))}, m.GetRules()
	if form := feature.Form(toByte(uint32(m.GetForm()))); form.Suits(f.Type) {
		f.Form = form
	}
	f.Rules = feature.Rules{
		Required: r.GetRequired(), Defaulted: r.GetDefaulted(), Computed: r.GetComputed(), MaxLength: int(r.GetMaxLength()),
		Choices: feature.ChoicesOf(r.GetChoices()...), Table: r.GetTable(), Column: r.GetColumn(), Unique: r.GetUnique(),
	}
	return f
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
