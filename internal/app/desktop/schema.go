package desktop

import (
	"cmp"
	"fmt"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
)

// A FieldEdit is a field as the user wants it. Was is nil for a new one.
type FieldEdit struct {
	Was  *feature.Field
	Name string
	Type feature.Type
}

// CreateLayer creates a layer, and takes up the tool that draws in it.
func (d *Desktop) CreateLayer(name string, dimension int, fields []FieldEdit) {
	l := feature.Layer{Name: name, Dimension: dimension, Fields: wire.Each(fields, func(f FieldEdit) feature.Field { return feature.Field{Name: f.Name, Type: f.Type} })}
	d.Alter("Create "+name, name, func(tx *client.Tx) error { return tx.CreateLayer(l) })
	d.SetTool(DrawPoint + Tool(dimension))
}

// SetFields drops, renames and adds fields so that a layer has those given.
func (d *Desktop) SetFields(l feature.Layer, fields []FieldEdit) {
	// Fields that someone has added meanwhile are in nobody's way.
	same := func(now feature.Layer) bool {
		return !slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return !slices.Contains(now.Fields, f) })
	}
	d.AlterSeen(l, "Change the fields of "+l.Name, "", same, func(tx *client.Tx) (err error) {
		// Renaming by way of another name lets two fields swap theirs.
		parked := func(id uint32) string { return fmt.Sprintf("\x00%d", id) }
		for _, was := range l.Fields {
			if i := slices.IndexFunc(fields, func(f FieldEdit) bool { return f.Was != nil && f.Was.ID == was.ID }); i < 0 {
				err = cmp.Or(err, tx.DropField(l.Name, was.Name))
			} else if fields[i].Name != was.Name {
				err = cmp.Or(err, tx.RenameField(l.Name, was.Name, parked(was.ID)))
			}
		}
		for _, f := range fields {
			if f.Was == nil {
				err = cmp.Or(err, tx.AddField(l.Name, f.Name, f.Type))
			} else if f.Name != f.Was.Name {
				err = cmp.Or(err, tx.RenameField(l.Name, parked(f.Was.ID), f.Name))
			}
		}
		return err
	})
}
