package desktop

import (
	"context"
	"errors"
	"fmt"
	"iter"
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
	calculation := calculator.Calculation{Layer: c.Layer.Name, Expression: c.Expression, Where: c.Of.Filter, Field: c.Field}
	if c.Of.Selected {
		calculation.Pick = func(tx *client.Tx) iter.Seq2[feature.Feature, error] {
			if selection.large != nil {
				return selection.all(ctx, s, c.Layer)
			}
			return calculator.WithIDs(tx, c.Layer.Name, selection.ids())
		}
	}
	switch {
	case !pends:
		return calculation.Commit(ctx, s.client, &systems)
	case s.edits == nil:
		return r, 0, fmt.Errorf("this window cannot edit, as %w", s.editsErr)
	case c.addsField(): // which is committed by itself, once a trial has shown that the values fit
		trial := s.edits.Begin(ctx)
		r, err = calculation.Run(trial, &systems)
		if trial.Rollback(); err != nil {
			return r, 0, err
		}
		revision, err = s.client.Update(ctx, func(tx *client.Tx) error {
			tx.SetMessage("Add the field " + c.Field.Name)
			return tx.AddFieldLike(c.Layer.Name, r.Field)
		})
	}
	if err == nil {
		err = s.edits.Change(ctx, func(tx *client.Tx) (err error) { r, err = calculation.Run(tx, &systems); return err })
	}
	return r, revision, err
}
