package desktop

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/rulebook"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

// DescribeRule returns one in a few words.
func (d *Desktop) DescribeRule(r feature.Rule) string {
	return rules.Describe(r, feature.Catalog{Layers: d.Layers})
}

// SetRule commits a rule at once, in place of one that is not the zero value. It says why a rule cannot be applied.
func (d *Desktop) SetRule(l feature.Layer, was, r feature.Rule) error {
	if r.Kind != feature.RuleAttachments { // whose field and layer are still to be made
		if err := rules.Check(r, l, feature.Catalog{Layers: d.Layers}); err != nil {
			return err
		}
	}
	d.AlterSeen(l, "Set a rule", "", nil, func(tx *client.Tx) error {
		now, err := tx.Layer(l.Name)
		if slices.Contains(now.Rules, was) && was != r && was.Kind != feature.RuleAttachments {
			_, err = rulebook.Drop(tx, l.Name, was)
		}
		_, problem := rulebook.Add(tx, l.Name, r)
		return cmp.Or(err, problem)
	})
	return nil
}

// DropRule removes one at once.
func (d *Desktop) DropRule(l feature.Layer, r feature.Rule) {
	d.AlterSeen(l, "Drop a rule", "", nil, func(tx *client.Tx) error {
		_, err := rulebook.Drop(tx, l.Name, r)
		return err
	})
}

// Validate finds what breaks a layer's rules, pending edits included, in place of an earlier job.
func (d *Desktop) Validate(earlier **Job, l feature.Layer, done func(rulebook.Report)) {
	d.instead(earlier, "Checking the rules", func(ctx context.Context, s *session, job *Job) (func(), error) {
		var report rulebook.Report
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			report, err = rulebook.Validate(tx, l.Name, func(done, total int64) error {
				job.report(done, total)
				return ctx.Err()
			})
			return err
		})
		return func() { done(report) }, err
	})
}

// ShowBreach selects the feature, zooms to it, and marks the place. The panel that is open stays.
func (d *Desktop) ShowBreach(l feature.Layer, b rules.Breach) {
	d.SelectIDs(l, []feature.ID{b.ID}, false, func() {
		d.Selection.Chosen = false
		if d.ZoomToSelection(); b.At != nil {
			d.flash([]feature.Feature{{Geometry: pointAt(*b.At)}})
		}
	})
}

// faultsOf returns what some edits break of the rules that need no other features.
func faultsOf(pending []client.Pending, catalog feature.Catalog) map[feature.Ref]string {
	faults, judge := map[feature.Ref]string{}, rules.NewLoneJudge(catalog)
	for _, p := range pending {
		if ref := (feature.Ref{Layer: p.Layer, ID: p.ID}); judge.Cares(p.Layer) {
			now, _ := catalog.Layer(p.Layer)
			before, _ := merge.Translate(p.Before, p.Of, now)
			after, _ := merge.Translate(p.After, p.Of, now)
			if breaches, _ := judge.Change(nil, ref, before, after); breaches != nil { // only a world can fail
				faults[ref] = strings.Join(wire.Each(breaches, func(b rules.Breach) string { return b.Problem }), "; ")
			}
		}
	}
	return faults
}

// ShowEdit selects a feature that has a pending edit. If that breaks a rule, it also opens its form.
func (d *Desktop) ShowEdit(ref feature.Ref) {
	for _, p := range d.Editing.Pending {
		if l, listed := d.layer(p.Layer); p.Layer == ref.Layer && p.ID == ref.ID {
			if d.ZoomToFeatures(p.Before, p.After); listed && p.After != nil {
				d.SelectIDs(l, []feature.ID{p.ID}, false, func() { d.Selection.Chosen = d.Editing.Faults[ref] != "" })
			}
		}
	}
}
