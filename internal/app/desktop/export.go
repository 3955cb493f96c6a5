package desktop

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/app/describe"
	"cairn/internal/format"
	"cairn/internal/geo/crs"
)

// An Extract is which features to export.
type Extract struct {
	// Selected takes the selection as it is shown, in place of the committed features of the active layer.
	Selected bool
	// Filter, if set, picks among those of the layer.
	Filter string
}

// Export writes features to a file.
func (d *Desktop) Export(path string, which Extract, options format.ExportOptions, done func(warnings []string)) {
	l, ok := d.Active()
	if which.Selected {
		l, ok = d.Selected()
	}
	if !ok {
		d.Fail(errNoLayer)
		return
	}
	selection, total := d.Selection, l.Features
	d.start("Exporting "+l.Name, func(ctx context.Context, s *session, job *Job) (func(), error) {
		var systems crs.Library
		defer systems.Close()
		features := calculator.QueryAlone(ctx, s.client, &systems, l, feature.Query{Where: which.Filter})
		if which.Selected {
			features, total = selection.all(ctx, s, l), int64(selection.Len())
		}
		written := int64(0)
		report, err := format.Export(ctx, path, l, func(yield func(feature.Feature, error) bool) {
			features(func(f feature.Feature, err error) bool {
				written++
				job.report(written, total)
				return yield(f, err)
			})
		}, options)
		return func() {
			d.say(fmt.Sprintf("Wrote %s to %s.", describe.Count(report.Features, "feature"), path))
			done(report.Warnings)
		}, err
	})
}

// all yields the features of a selection of any size as they are shown, in the order of their ids.
func (s Selection) all(ctx context.Context, from *session, l feature.Layer) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		held := s.Features
		if s.large != nil {
			held = slices.SortedFunc(slices.Values(s.large.loose), byID)
			loose := idsOf(held)
			for f, err := range from.client.Query(ctx, l.Name, s.large.query()) {
				for ; len(held) > 0 && held[0].ID < f.ID && err == nil; held = held[1:] {
					if !yield(held[0], nil) {
						return
					}
				}
				if (err != nil || s.Has(f.ID) && !among(loose, f.ID)) && !yield(f, err) || err != nil {
					return
				}
			}
		}
		for i := 0; i < len(held) && yield(held[i], nil); {
			i++
		}
	}
}
