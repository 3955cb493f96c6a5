package store

import (
	"cmp"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Draft returns a commit as an entry of the history that has no revision yet.
func Draft(commit *cairnv1.Commit, now time.Time) *cairnv1.LogEntry {
	return &cairnv1.LogEntry{
		Mark: &cairnv1.Mark{Commit: commit.GetId()}, Author: commit.GetAuthor(), Message: commit.GetMessage(), UnixMicros: now.UnixMicro(), Writes: commit.GetWrites(),
	}
}

// A Step is what one commit makes of a catalog, wherever the database is kept.
type Step struct {
	Catalog feature.Catalog
	Entry   *cairnv1.LogEntry
	// Rows has the entry's changes by layer.
	Rows map[feature.LayerID][]*cairnv1.RowChange
	// Dropped has layers as they were last.
	Dropped  []feature.Layer
	restyled []feature.Layer
}

// Advance returns the step of a draft whose changes have their `before`, or why
// it is refused. It changes neither argument, and any copy of the database comes to the same result.
func Advance(catalog feature.Catalog, draft *cairnv1.LogEntry) (Step, error) {
	earlier := catalog
	catalog.Layers, catalog.Commit = slices.Clone(catalog.Layers), feature.CommitID(draft.GetMark().GetCommit())
	catalog.Revision++
	s := Step{Catalog: catalog, Rows: map[feature.LayerID][]*cairnv1.RowChange{}, Entry: &cairnv1.LogEntry{
		Mark:   &cairnv1.Mark{Revision: catalog.Revision, Commit: uint64(catalog.Commit)},
		Author: draft.GetAuthor(), Message: draft.GetMessage(), UnixMicros: draft.GetUnixMicros(), Writes: draft.GetWrites(), Cause: draft.GetCause(),
	}}
	if err := s.changeLayers(draft.GetWrites().GetLayers()); err != nil {
		return s, err
	}
	for _, change := range draft.GetWrites().GetRows() {
		id := feature.LayerID(change.GetLayer())
		s.Rows[id] = append(s.Rows[id], change)
	}
	written := len(s.Rows)
	for _, batch := range draft.GetWrites().GetBatches() {
		was, _ := earlier.Layer(feature.LayerID(batch.GetTally().GetLayer()))
		if since := batch.GetUnchangedSince(); was.ID == 0 || since != 0 && was.Revision > since {
			return s, errOutdated(was.Name)
		}
		if s.Rows[was.ID] == nil {
			written++
		}
	}
	for i := range s.Catalog.Layers {
		if layer := &s.Catalog.Layers[i]; s.Rows[layer.ID] != nil || BatchOf(draft.GetWrites(), layer.ID) != nil {
			if err := s.countRows(layer); err != nil {
				return s, err
			}
			s.Entry.Layers = append(s.Entry.Layers, wire.FromLayer(*layer))
		}
	}
	if len(s.Entry.GetLayers()) < written {
		return s, ErrLayerDropped
	}
	return s, nil
}

// ErrLayerDropped refuses a commit that has rows for a layer which is not there.
var ErrLayerDropped = fault.New(feature.ErrConflict, "a layer that the transaction wrote to has been dropped")

func errOutdated(layer string) error {
	if layer == "" {
		return ErrLayerDropped
	}
	return fault.New(feature.ErrConflict, "the layer %q has been changed meanwhile; nothing was applied, so try again", layer)
}

func (s *Step) changeLayers(changes []*cairnv1.LayerChange) error {
	layers := &s.Catalog.Layers
	if len(changes) > 1 {
		defer keepPlaces(layers, slices.Clone(*layers))
	}
	for _, change := range changes {
		after := wire.ToLayer(wire.Subject(change))
		after.Revision = s.Catalog.Revision
		switch i := slices.IndexFunc(*layers, func(l feature.Layer) bool { return l.ID == after.ID }); {
		case (i < 0) != (change.GetBefore() == nil), i >= 0 && Outdated(change, (*layers)[i]):
			return errOutdated(after.Name)
		case i < 0:
			*layers = append(*layers, after)
		case change.GetAfter() == nil:
			(*layers)[i].Revision = after.Revision
			s.Dropped = append(s.Dropped, (*layers)[i])
			*layers = slices.Delete(*layers, i, i+1)
		default:
			l := &(*layers)[i]
			if !l.Style.SameClassesAndLabels(after.Style) {
				l.Restyled = after.Revision
				s.restyled = append(s.restyled, *l)
			}
			l.Name, l.Fields, l.NextFieldID, l.Style, l.Revision = after.Name, after.Fields, after.NextFieldID, after.Style, after.Revision
			l.Rules, l.Recipe = after.Rules, after.Recipe
			if change.GetRemeasured() {
				l.Bounds, l.Dimension, l.CRS, l.Native, l.Table = after.Bounds, after.Dimension, after.CRS, after.Native, after.Table
			}
		}
	}
	for _, dropped := range s.Dropped { // as by a restore, which gives layers new ids
		if heir, replaced := s.Catalog.Named(dropped.Name); replaced {
			Redirect(*layers, dropped.ID, heir.ID)
		}
	}
	for i := 0; i < len(*layers) && len(changes) > 0; i++ {
		if err := NameIsFree((*layers)[:i], (*layers)[i].Name); err != nil {
			return err
		}
	}
	return nil
}

// Redirect has the rules of some layers that name one layer name another.
func Redirect(layers []feature.Layer, from, to feature.LayerID) {
	for i := range layers {
		layers[i].Rules = wire.Each(layers[i].Rules, func(r feature.Rule) feature.Rule {
			if r.Layer == from {
				r.Layer = to
			}
			return r
		})
	}
}

// keepPlaces puts a layer that replaces another where that one was, as the order is that of drawing.
func keepPlaces(layers *[]feature.Layer, earlier []feature.Layer) {
	byID, byName := map[feature.LayerID]int{}, map[string]int{}
	for i, l := range earlier {
		byID[l.ID], byName[l.Name] = i-len(earlier), i-len(earlier) // below the 0 of a new layer
	}
	place := func(l feature.Layer) int { return cmp.Or(byID[l.ID], byName[l.Name]) }
	slices.SortStableFunc(*layers, func(a, b feature.Layer) int { return place(a) - place(b) })
}

// Outdated reports whether a layer is no longer as a change expects to find it.
func Outdated(change *cairnv1.LayerChange, now feature.Layer) bool {
	return !now.SameDefinition(wire.ToLayer(change.GetBefore())) || change.GetUnchangedSince() != 0 && now.Revision > change.GetUnchangedSince()
}

func (s *Step) countRows(layer *feature.Layer) error {
	var decoder record.GeometryDecoder
	layer.Revision = s.Catalog.Revision
	if batch := BatchOf(s.Entry.GetWrites(), layer.ID); batch != nil {
		layer.Features += batch.GetTally().GetInserted() - batch.GetTally().GetDeleted()
		if box := wire.ToBox(batch.GetBounds()); box != nil {
			Enclose(layer, *box, int(batch.GetDimension()))
		}
	}
	for _, change := range s.Rows[layer.ID] {
		if change.GetBefore() != nil {
			layer.Features--
		}
		if change.GetAfter() != nil {
			g, err := decoder.Decode(change.GetAfter().GetGeometry())
			if err != nil {
				return err
			}
			Describe(layer, g)
		}
	}
	return nil
}

// Describe counts a feature with this geometry into a layer's description.
func Describe(l *feature.Layer, g feature.Geometry) {
	l.Features++
	if box, ok := g.Bounds(); ok {
		Enclose(l, box, g.Dimension())
	}
}

// Enclose widens a layer's bounds and dimension to take in some others.
func Enclose(l *feature.Layer, box feature.Box, dimension int) {
	if l.Dimension = max(l.Dimension, dimension); l.Bounds != nil {
		box = box.Union(*l.Bounds)
	}
	if l.Bounds == nil || box != *l.Bounds {
		l.Bounds = new(box) // earlier catalogs share the old one
	}
}

// Adoption is the message of the commit that gives a layer of the first release its table's own coordinates. It changes no table.
const Adoption = "Read the table's own coordinates"

// Redefinition returns the change from one description of a layer to another, or nil.
func Redefinition(before, after feature.Layer) *cairnv1.LayerChange {
	sameBounds := (before.Bounds == nil) == (after.Bounds == nil) && (before.Bounds == nil || *before.Bounds == *after.Bounds)
	remeasured := !sameBounds || before.Dimension != after.Dimension || before.CRS != after.CRS || before.Native != after.Native || before.Table != after.Table
	if !remeasured && before.SameDefinition(after) {
		return nil
	}
	return &cairnv1.LayerChange{Before: wire.FromLayer(before), After: wire.FromLayer(after), Remeasured: remeasured}
}
