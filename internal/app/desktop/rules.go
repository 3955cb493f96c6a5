package desktop

import (
	"cmp"
	"context"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/rulebook"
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

// Faults returns what would keep the pending edit of a feature from being committed, as far as that shows in the feature alone.
func (d *Desktop) Faults(l feature.Layer, id feature.ID) []rules.Breach {
	if len(l.Rules) > 0 {
		changes, _ := d.Editing.of(l)
		for _, change := range changes {
			if change.ID == id {
				return rules.Alone(l, change.Before, change.After)
			}
		}
	}
	return nil
}
