package desktop

import (
	"cmp"
	"context"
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
	Form feature.Form
}

// Field returns it without an id.
func (f FieldEdit) Field() feature.Field {
	return feature.Field{Name: f.Name, Type: f.Type, Form: f.Form}
}

// Retypes reports whether a field that is there is to have another type.
func (f FieldEdit) Retypes() bool { return f.Was != nil && f.Was.TypeName() != f.Field().TypeName() }

// Retype changes a field's type at once. If values do not convert, and force is not set, it changes nothing and calls refused.
func (d *Desktop) Retype(l feature.Layer, field feature.Field, force bool, refused func(client.Retyped)) {
	d.inTurn("Change the type of "+field.Name, func(ctx context.Context, s *session, job *Job) (func(), error) {
		r, err := s.client.Retype(ctx, client.Retyping{Layer: l.Name, Field: field, Force: force})
		status := s.client.Status()
		job.committed = true
		return func() {
			d.noteStatus(status)
			if d.Editing.own = append(d.Editing.own, r.Revision); r.Revision == 0 && r.MisfitCount > 0 {
				refused(r)
			}
		}, err
	})
}

// CreateLayer creates a layer, and takes up the tool that draws in it. It is in the map's system if another layer is.
func (d *Desktop) CreateLayer(name string, dimension int, fields []FieldEdit) {
	l := feature.Layer{Name: name, Dimension: dimension, Fields: wire.Each(fields, FieldEdit.Field)}
	if system := d.View.System.Definition; slices.ContainsFunc(d.Layers, func(other feature.Layer) bool { return other.SourceCRS() == system }) {
		l.CRS, l.Native = system, true
	}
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
				err = cmp.Or(err, tx.AddFieldLike(l.Name, f.Field()))
			} else if f.Name != f.Was.Name {
				err = cmp.Or(err, tx.RenameField(l.Name, parked(f.Was.ID), f.Name))
			}
		}
		return err
	})
}
