package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/geo/crs"
)

// A Calculation sets a field, which is added if it is new, to the value of an expression.
type Calculation struct {
	Layer      feature.Layer
	Field      feature.Field
	Expression string
	// Of is which features. A selection gets pending edits, unless it is too large for that.
	Of Extract
}

// Pends reports whether a calculation would make pending edits, and not a commit. It must if it is to see the earlier ones.
func (d *Desktop) Pends(c Calculation) bool {
	return c.Of.Selected && d.Selection.large == nil || d.Link.State != Online ||
		slices.ContainsFunc(d.Editing.Pending, func(p client.Pending) bool { return p.Layer == c.Layer.ID })
}

func (c Calculation) addsField() bool {
	return !slices.ContainsFunc(c.Layer.Fields, func(f feature.Field) bool { return f.Name == c.Field.Name })
}

// Calculate runs a calculation, all or nothing, and then calls done with what went wrong.
func (d *Desktop) Calculate(c Calculation, done func(error)) {
	selection, pends := d.Selection, d.Pends(c)
	switch {
	case strings.TrimSpace(c.Field.Name) == "":
		done(errors.New("choose a field, or name a new one"))
	case c.addsField() && d.Link.State != Online:
		done(errors.New("adding a field needs the server; offline, calculate one that is there"))
	case c.Of.Selected && selection.Layer != c.Layer.ID:
		done(errors.New("nothing in this layer is selected any more"))
	case c.Of.Selected && selection.large != nil && pends:
		done(errTooManyToPend)
	default:
		d.inTurn("Calculating "+c.Field.Name, func(ctx context.Context, s *session, job *Job) (func(), error) {
			r, revision, err := c.run(ctx, s, selection, pends)
			show, problem := d.readEdits(s)
			status := s.client.Status()
			job.committed = true
			return func() {
				d.Editing.own = append(d.Editing.own, revision)
				if d.noteStatus(status); show != nil {
					show()
				}
				if done(err); err == nil {
					d.say(calculated(r, pends))
				}
			}, problem
		})
	}
}

var errTooManyToPend = fmt.Errorf("one pending edit can change %s; for more, calculate while you are connected and have nothing pending in this layer", counted(maxSelected, "feature"))

func calculated(r calculator.Result, pending bool) string {
	text := fmt.Sprintf("Calculated %s, and changed %s.", counted(int(r.Calculated), "feature"), counted(int(r.Changed), "value"))
	switch {
	case r.Changed == 0:
		return text
	case pending:
		return text + " That is pending, and can be undone."
	}
	return text + " That is committed, and the history can revert it."
}

func (c Calculation) run(ctx context.Context, s *session, selection Selection, pends bool) (r calculator.Result, revision uint64, err error) {
	var systems crs.Library
	defer systems.Close()
	switch {
	case pends:
		return c.pend(ctx, s, selection.ids())
	case !c.Of.Selected:
		return calculator.Calculation{Layer: c.Layer.Name, Expression: c.Expression, Where: c.Of.Filter, Field: c.Field}.Commit(ctx, s.client, &systems)
	}
	formula, err := calculator.NewFormula(c.Expression, c.Layer, &systems)
	if err != nil {
		return r, 0, err
	}
	values := func(yield func(feature.Feature, error) bool) {
		for f, err := range selection.all(ctx, s, c.Layer) {
			var v feature.Value
			if r.Calculated++; err == nil {
				v, err = formula.Attribute(f, c.Field)
			}
			if err == nil && v == f.Get(c.Field.Name) {
				continue
			}
			if r.Changed++; !yield(feature.Feature{ID: f.ID, Version: f.Version, Attributes: []feature.Attribute{{Name: c.Field.Name, Value: v}}}, err) || err != nil {
				return
			}
		}
	}
	message := fmt.Sprintf("Calculate %s = %.200s for a selection", c.Field.Name, OneLine(c.Expression))
	layers, err := s.client.Import(ctx, message, feature.NewLayer{Name: c.Layer.Name, IfExists: feature.Amend, Fields: []feature.Field{c.Field}, Features: values})
	if len(layers) > 0 {
		revision = layers[0].Revision
	}
	return r, revision, err
}

// pend commits a new field by itself, once it has seen that the values fit.
func (c Calculation) pend(ctx context.Context, s *session, ids []feature.ID) (r calculator.Result, revision uint64, err error) {
	if s.edits == nil {
		return r, 0, fmt.Errorf("this window cannot edit, as %w", s.editsErr)
	}
	if c.addsField() {
		err = s.view(ctx, func(tx *client.Tx) error { _, err := c.each(tx, ids, false); return err })
		if err != nil {
			return r, 0, err
		}
		revision, err = s.client.Update(ctx, func(tx *client.Tx) error {
			tx.SetMessage("Add the field " + c.Field.Name)
			return tx.AddFieldLike(c.Layer.Name, c.Field)
		})
	}
	if err == nil {
		err = s.edits.Change(ctx, func(tx *client.Tx) (err error) { r, err = c.each(tx, ids, true); return err })
	}
	return r, revision, err
}

// each calculates the values, and perhaps writes those that change.
func (c Calculation) each(tx *client.Tx, ids []feature.ID, write bool) (r calculator.Result, err error) {
	var systems crs.Library
	defer systems.Close()
	l, err := layerNow(tx, c.Layer)
	if err != nil {
		return r, err
	}
	formula, err := calculator.NewFormula(c.Expression, l, &systems)
	if err != nil {
		return r, err
	}
	features, err := c.features(tx, &systems, l, ids)
	for i := 0; i < len(features) && err == nil; i++ {
		var v feature.Value
		f := features[i]
		if v, err = formula.Attribute(f, c.Field); err != nil || v == f.Get(c.Field.Name) {
			continue
		}
		if r.Changed++; !write {
			continue
		}
		f.Set(c.Field.Name, v)
		if err = cmp.Or(tx.Assume(l.Name, features[i]), tx.Update(l.Name, f)); err != nil { // the first spares the second a search through the cached pages
			err = fmt.Errorf("feature %d: %w", f.ID, err)
		}
	}
	r.Calculated = int64(len(features))
	return r, err
}

func (c Calculation) features(tx *client.Tx, systems *crs.Library, l feature.Layer, ids []feature.ID) (features []feature.Feature, err error) {
	if c.Of.Selected {
		return tx.GetAll(l.Name, ids)
	}
	for f, err := range calculator.Query(tx, systems, l.Name, feature.Query{Where: c.Of.Filter}) {
		if features = append(features, f); err != nil {
			return nil, err
		} else if len(features) > maxSelected {
			return nil, errTooManyToPend
		}
	}
	return features, nil
}
