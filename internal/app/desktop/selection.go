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
	"cairn/internal/local/transaction"
	"cairn/internal/query/predicate"
)

// maxSelected is how many features of a selection are held whole. Only those can be edited, as each pending edit is held whole too.
const maxSelected = 100_000

// A Selection is some features of one layer, in the order of their ids, as edited.
// Its slice is replaced and never changed.
type Selection struct {
	Layer feature.LayerID
	// Features is empty for a selection that is too large to hold whole. A tool that needs them asks [Desktop.SelectedFeatures].
	Features []feature.Feature
	// Chosen is set when the user picks features, and not when they are only read again. The UI clears it.
	Chosen bool

	large *largeSelection
	// around, if set, is where the features were when they were picked.
	around         *feature.Box
	job, rereading *Job
}

// Len counts the selected features.
func (s Selection) Len() int {
	if s.large != nil {
		return len(s.large.ids)
	}
	return len(s.Features)
}

// Has reports whether a feature of the selection's layer is selected.
func (s Selection) Has(id feature.ID) bool {
	if s.large != nil {
		return among(s.large.ids, id)
	}
	_, found := slices.BinarySearchFunc(s.Features, id, func(f feature.Feature, id feature.ID) int { return cmp.Compare(f.ID, id) })
	return found
}

func (s Selection) ids() []feature.ID {
	if s.large != nil {
		return slices.Clone(s.large.ids)
	}
	return idsOf(s.Features)
}

func idsOf(features []feature.Feature) []feature.ID {
	return wire.Each(features, func(f feature.Feature) feature.ID { return f.ID })
}

// Selected returns the layer of the selection, if anything is selected.
func (d *Desktop) Selected() (feature.Layer, bool) {
	l, ok := d.layer(d.Selection.Layer)
	return l, ok && d.Selection.Len() > 0
}

func errTooManyEdits(n int) error {
	return fmt.Errorf("that is %s, and one edit can change %s; take fewer at a time, or to set a value use the field calculator, which has no limit",
		counted(n, "feature"), Amount(feature.Int(maxSelected)))
}

// SelectedFeatures is like Selected for a tool that needs the features whole. If there are too many, it tells the user.
func (d *Desktop) SelectedFeatures() (feature.Layer, []feature.Feature, bool) {
	l, ok := d.Selected()
	if d.Selection.large != nil {
		d.Fail(errTooManyEdits(d.Selection.Len()))
	}
	return l, d.Selection.Features, ok && d.Selection.large == nil
}

// setSelection replaces the selection, or adds to it. Adding what is all selected already takes it out.
func (d *Desktop) setSelection(l feature.Layer, features []feature.Feature, add bool) {
	if add && l.ID == d.Selection.Layer {
		if d.Selection.Len()+len(features) > maxSelected {
			d.SelectIDs(l, idsOf(features), true, nil)
			return
		}
		fresh := slices.DeleteFunc(slices.Clone(features), func(f feature.Feature) bool { return d.Selection.Has(f.ID) })
		if len(fresh) == 0 {
			picked := Selection{Features: features}
			features = slices.DeleteFunc(slices.Clone(d.Selection.Features), func(f feature.Feature) bool { return picked.Has(f.ID) })
		} else {
			features = slices.Concat(fresh, d.Selection.Features)
		}
	}
	slices.SortFunc(features, byID)
	d.choose(l, Selection{Layer: l.ID, Features: features})
}

func (d *Desktop) choose(l feature.Layer, s Selection) {
	cancel(d.Selection.rereading)
	if d.Selection.Chosen = s.Len() > 0; d.Selection.Chosen {
		d.Activate(l.Name)
	}
	d.showSelection(s)
}

func (d *Desktop) showSelection(s Selection) {
	s.Chosen, s.job, s.rereading = d.Selection.Chosen, d.Selection.job, d.Selection.rereading
	if d.Selection = s; d.Table.OnlySelected {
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
			return nil, fmt.Errorf("that is more than the %s that this tool can take at once", counted(most, "feature"))
		}
	}
	return features, nil
}

var errNoLayer = errors.New("choose a layer in the list first")

// Select selects what a query picks in the active layer. Its filter may be any expression.
func (d *Desktop) Select(q feature.Query, add bool) {
	l, ok := d.Active()
	if !ok {
		d.Fail(errNoLayer)
		return
	}
	edits, _ := d.Editing.of(l)
	matched := false
	d.selectFound(l, add, boundsOf(q), func(ctx context.Context, s *session) ([]feature.ID, error) {
		ids, err := s.pickEdited(ctx, l, q, edits)
		matched = len(ids) > 0
		return ids, err
	}, func() {
		if !matched {
			d.say(fmt.Sprintf("Nothing in “%s” matches.", l.Name))
		}
	})
}

// boundsOf returns a box that all that a query picks touches, or nil.
func boundsOf(q feature.Query) *feature.Box {
	q.Where = ""
	if place, err := predicate.Compile(q, nil); err == nil {
		return place.Bounds()
	}
	return nil
}

// selectFound selects the features whose sorted ids find returns, as setSelection does. If around is set, they touch that.
func (d *Desktop) selectFound(l feature.Layer, add bool, around *feature.Box, find func(context.Context, *session) ([]feature.ID, error), then func()) {
	before := d.Selection
	if add = add && before.Layer == l.ID && before.Len() > 0; add && around != nil && before.around != nil {
		around = new(around.Union(*before.around))
	}
	r := d.selectionReader(l, around)
	d.instead(&d.Selection.job, "Selecting", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		ids, err := find(ctx, s)
		if err != nil {
			return nil, err
		}
		if add {
			ids = toggled(before.ids(), ids)
		}
		found, err := r.read(ctx, ids)
		if errors.Is(err, transaction.ErrNotCached) {
			err = fmt.Errorf("the shapes of those features of “%s” are not cached; to work with them offline, keep the area while you are connected", l.Name)
		}
		return func() {
			if d.choose(l, found); then != nil {
				then()
			}
		}, err
	})
}

func toggled(selected, ids []feature.ID) []feature.ID {
	if fresh := without(ids, selected); len(fresh) > 0 {
		return slices.Sorted(slices.Values(append(selected, fresh...)))
	}
	return without(selected, ids)
}

func (d *Desktop) selectionReader(l feature.Layer, around *feature.Box) selectionReader {
	edits, _ := d.Editing.of(l)
	return selectionReader{session: d.session, layer: l, edits: edits, around: around, earlier: d.Selection.large}
}

// QuoteName writes a name so that a filter or a query reads it as one.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// ZoomToSelection shows the selected features.
func (d *Desktop) ZoomToSelection() {
	features := d.Selection.Features
	if d.Selection.large != nil {
		features = d.Selection.large.corners()
	}
	d.ZoomToFeatures(wire.Each(features, func(f feature.Feature) *feature.Feature { return &f })...)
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
	d.selectFound(l, add, nil, func(context.Context, *session) ([]feature.ID, error) {
		slices.Sort(ids)
		return slices.Compact(ids), nil
	}, then)
}

// reselect reads the selected features again, unless the user is choosing others.
func (d *Desktop) reselect() {
	if d.Selection.job == d.Selection.rereading || !slices.Contains(d.Jobs, d.Selection.job) {
		d.reread(d.Selection.ids())
	}
}

func (d *Desktop) reread(ids []feature.ID) {
	if l, ok := d.Selected(); ok {
		r := d.selectionReader(l, d.Selection.around)
		d.instead(&d.Selection.job, "Selecting", func(ctx context.Context, _ *session, _ *Job) (func(), error) {
			slices.Sort(ids)
			found, err := r.read(ctx, ids)
			return func() { d.showSelection(found) }, err
		})
		d.Selection.rereading = d.Selection.job
	}
}
