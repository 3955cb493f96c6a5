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
	"cairn/internal/data/wire"
)

// maxSelected keeps a selection, whose features are held whole, within memory.
const maxSelected = 100_000

// A Selection is some features of one layer, in the order of their ids, as edited.
// Its slice is replaced and never changed.
type Selection struct {
	Layer    feature.LayerID
	Features []feature.Feature
	// Chosen is set when the user picks features, and not when they are only read again. The UI clears it.
	Chosen         bool
	job, rereading *Job
}

// Has reports whether a feature of the selection's layer is selected.
func (s Selection) Has(id feature.ID) bool {
	_, found := slices.BinarySearchFunc(s.Features, id, func(f feature.Feature, id feature.ID) int { return cmp.Compare(f.ID, id) })
	return found
}

func (s Selection) ids() []feature.ID {
	return wire.Each(s.Features, func(f feature.Feature) feature.ID { return f.ID })
}

// Selected returns the layer of the selection, if anything is selected.
func (d *Desktop) Selected() (feature.Layer, bool) {
	l, ok := d.layer(d.Selection.Layer)
	return l, ok && len(d.Selection.Features) > 0
}

// setSelection replaces the selection, or adds to it. Adding what is all selected already takes it out.
func (d *Desktop) setSelection(l feature.Layer, features []feature.Feature, add bool) {
	if add && l.ID == d.Selection.Layer {
		fresh := slices.DeleteFunc(slices.Clone(features), func(f feature.Feature) bool { return d.Selection.Has(f.ID) })
		if len(fresh) == 0 {
			picked := Selection{Features: features}
			features = slices.DeleteFunc(slices.Clone(d.Selection.Features), func(f feature.Feature) bool { return picked.Has(f.ID) })
		} else {
			features = slices.Concat(fresh, d.Selection.Features)
		}
	}
	if job := d.Selection.rereading; job != nil {
		job.Cancel()
	}
	slices.SortFunc(features, func(a, b feature.Feature) int { return cmp.Compare(a.ID, b.ID) })
	if d.Selection.Chosen = len(features) > 0; d.Selection.Chosen {
		d.Activate(l.Name)
	}
	d.showSelection(l, features)
}

func (d *Desktop) showSelection(l feature.Layer, features []feature.Feature) {
	d.Selection.Layer, d.Selection.Features = l.ID, features
	if d.Table.OnlySelected {
		d.arrangeTable()
	}
	d.repaint()
	d.OnChange(OfSelection | OfMarks | OfTable)
}

// Deselect empties the selection.
func (d *Desktop) Deselect() { d.setSelection(feature.Layer{}, nil, false) }

func collect(tx *client.Tx, layer string, q feature.Query, most int) (features []feature.Feature, err error) {
	for f, err := range tx.Query(layer, q) {
		if features = append(features, f); err != nil {
			return nil, err
		}
		if len(features) > most {
			return nil, fmt.Errorf("that is more than the %s that can be selected at once; the table's filter has no such limit", counted(most, "feature"))
		}
	}
	return features, nil
}

var errNoLayer = errors.New("choose a layer in the list first")

// Select selects what a query picks in the active layer.
func (d *Desktop) Select(q feature.Query, add bool) { d.selectBy(q, add, nil) }

func (d *Desktop) selectBy(q feature.Query, add bool, then func()) {
	l, ok := d.Active()
	if !ok {
		d.Fail(errNoLayer)
		return
	}
	d.instead(&d.Selection.job, "Selecting", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var found []feature.Feature
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			found, err = collect(tx, l.Name, q, maxSelected)
			return err
		})
		return func() {
			if d.setSelection(l, found, add); len(found) == 0 {
				d.say(fmt.Sprintf("Nothing in “%s” matches.", l.Name))
			} else if then != nil {
				then()
			}
		}, err
	})
}

// Search goes to a coordinate, or else selects and shows the features of the active layer that have some text in any field.
func (d *Desktop) Search(text string) {
	if p, err := d.View.ParsePosition(text); err == nil {
		d.GoTo(p)
		return
	}
	l, _ := d.Active()
	pattern := strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`, "'", "''").Replace(strings.TrimSpace(text))
	tests := wire.Each(l.Fields, func(f feature.Field) string { return QuoteName(f.Name) + " ILIKE '%" + pattern + "%'" })
	if pattern != "" {
		d.selectBy(feature.Query{Where: cmp.Or(strings.Join(tests, " OR "), "FALSE")}, false, d.ZoomToSelection)
	}
}

// QuoteName writes a name so that a filter or a query reads it as one.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// ZoomToSelection shows the selected features.
func (d *Desktop) ZoomToSelection() {
	d.ZoomToFeatures(wire.Each(d.Selection.Features, func(f feature.Feature) *feature.Feature { return &f })...)
}

// nearby returns the features of a layer within some pixels of a point, the nearest first.
// Asking for the nearest few reads only the pages at the point, however far out the map is.
func nearby(tx *client.Tx, v Viewport, layer string, at Point, pixels float64, most int) ([]feature.Feature, error) {
	return collect(tx, layer, feature.Query{Window: v.around(at, pixels), Nearest: &feature.Nearest{To: v.Position(at), Count: most}}, most)
}

// identify selects the feature at a point in the uppermost of some layers that has one.
func (d *Desktop) identify(at Point, layers []feature.Layer, add bool) {
	v := d.View
	d.instead(&d.Selection.job, "Identifying", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var found []feature.Feature
		var in feature.Layer
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			var uncached error // offline, a layer that is not cached here must not hide those that are
			found = nil
			for i := 0; i < len(layers) && len(found) == 0 && err == nil; i++ {
				in = layers[i]
				found, err = nearby(tx, v, in.Name, at, 3+in.Style.StrokeWidth/2+in.Style.MarkerRadius*float64(1-min(in.Dimension, 1)), 1)
				if errors.Is(err, feature.ErrUnavailable) {
					uncached, err = fmt.Errorf("the features of “%s” here are not cached; to work with them offline, keep the area while you are connected", in.Name), nil
				}
			}
			if len(found) == 0 {
				return cmp.Or(err, uncached)
			}
			return err
		})
		return func() {
			if len(found) > 0 || !add {
				d.setSelection(in, found, add)
			}
		}, err
	})
}

// SelectIDs selects features of a layer by their ids, and then calls then, if set.
func (d *Desktop) SelectIDs(l feature.Layer, ids []feature.ID, add bool, then func()) {
	d.readSelection(l, ids, func(found []feature.Feature) {
		if d.setSelection(l, found, add); then != nil {
			then()
		}
	})
}

func (d *Desktop) readSelection(l feature.Layer, ids []feature.ID, show func([]feature.Feature)) {
	slices.Sort(ids)
	d.instead(&d.Selection.job, "Selecting", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var found []feature.Feature
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			found, err = tx.GetAll(l.Name, ids)
			return err
		})
		return func() { show(found) }, err
	})
}

// reselect reads the selected features again, unless the user is choosing others.
func (d *Desktop) reselect() {
	if d.Selection.job == d.Selection.rereading || !slices.Contains(d.Jobs, d.Selection.job) {
		d.reread(d.Selection.ids())
	}
}

func (d *Desktop) reread(ids []feature.ID) {
	if l, ok := d.Selected(); ok {
		d.readSelection(l, ids, func(found []feature.Feature) { d.showSelection(l, found) })
		d.Selection.rereading = d.Selection.job
	}
}
