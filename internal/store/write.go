package store

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/boltfile"
	"cairn/internal/fault"
	"cairn/internal/quad"
	"cairn/internal/record"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Result is the catalog as a commit left it, or why the commit was not applied.
type Result struct {
	Catalog feature.Catalog
	Err     error
}

// Write applies checked commits in order, with one flush to disk for them all.
func (s *Store) Write(commits []*cairnv1.Commit, now time.Time) []Result {
	results := make([]Result, len(commits))
	err := s.file.Update(func(tx *bolt.Tx) error {
		catalog, err := getCatalog(tx)
		if err != nil {
			return err
		}
		for i, commit := range commits {
			w := writer{tx: tx, catalog: catalog}
			w.catalog.Layers, w.catalog.Commit = slices.Clone(catalog.Layers), feature.CommitID(commit.GetId())
			w.catalog.Revision++
			// Whatever can refuse a commit comes before its first change to the file.
			if results[i].Err = w.changeCatalog(commit.GetWrites().GetLayers()); results[i].Err != nil {
				continue
			}
			if err := w.apply(commit, now); err != nil {
				return err
			}
			catalog, results[i].Catalog = w.catalog, w.catalog
		}
		return putCatalog(tx, catalog)
	})
	for i := 0; i < len(results) && err != nil; i++ {
		results[i] = Result{Err: fault.New(feature.ErrUnavailable, "the database cannot be written, so nothing was applied: %w", err)}
	}
	return results
}

// A writer applies one commit.
type writer struct {
	tx                *bolt.Tx
	catalog           feature.Catalog
	dropped, restyled []feature.Layer
}

func (w *writer) index(id feature.LayerID) int {
	return slices.IndexFunc(w.catalog.Layers, func(l feature.Layer) bool { return l.ID == id })
}

func (w *writer) changeCatalog(changes []*cairnv1.LayerChange) error {
	for _, change := range changes {
		after := wire.ToLayer(wire.Subject(change))
		after.Revision = w.catalog.Revision
		switch i := w.index(after.ID); {
		case (i < 0) != (change.GetBefore() == nil), i >= 0 && outdated(change, w.catalog.Layers[i]):
			return fault.New(feature.ErrConflict, "the layer %q has been changed meanwhile; nothing was applied, so try again", after.Name)
		case i < 0:
			w.catalog.Layers = append(w.catalog.Layers, after)
		case change.GetAfter() == nil:
			w.catalog.Layers[i].Revision = after.Revision
			w.dropped = append(w.dropped, w.catalog.Layers[i])
			w.catalog.Layers = slices.Delete(w.catalog.Layers, i, i+1)
		default:
			l := &w.catalog.Layers[i]
			if !l.Style.SameClassesAndLabels(after.Style) {
				l.Restyled = after.Revision
				w.restyled = append(w.restyled, *l)
			}
			l.Name, l.Fields, l.NextFieldID, l.Style, l.Revision = after.Name, after.Fields, after.NextFieldID, after.Style, after.Revision
		}
	}
	for i := 0; i < len(w.catalog.Layers) && len(changes) > 0; i++ {
		if err := NameIsFree(w.catalog.Layers[:i], w.catalog.Layers[i].Name); err != nil {
			return err
		}
	}
	return nil
}

func outdated(change *cairnv1.LayerChange, now feature.Layer) bool {
	return !now.SameDefinition(wire.ToLayer(change.GetBefore())) || change.GetUnchangedSince() != 0 && now.Revision > change.GetUnchangedSince()
}

func (w *writer) apply(commit *cairnv1.Commit, now time.Time) error {
	if err := w.applyLayers(commit.GetWrites().GetLayers()); err != nil {
		return err
	}
	entry := &cairnv1.LogEntry{
		Mark:   &cairnv1.Mark{Revision: w.catalog.Revision, Commit: commit.GetId()},
		Author: commit.GetAuthor(), UnixMicros: now.UnixMicro(), Message: commit.GetMessage(), Writes: commit.GetWrites(),
	}
	byLayer := map[feature.LayerID][]*cairnv1.RowChange{}
	for _, change := range commit.GetWrites().GetRows() {
		id := feature.LayerID(change.GetLayer())
		byLayer[id] = append(byLayer[id], change)
	}
	for i := range w.catalog.Layers {
		if layer := &w.catalog.Layers[i]; byLayer[layer.ID] != nil {
			if err := w.applyRows(layer, byLayer[layer.ID]); err != nil {
				return err
			}
			entry.Layers = append(entry.Layers, wire.FromLayer(*layer))
		}
	}
	return appendToLog(w.tx, entry)
}

// applyLayers keeps the rows of a dropped layer, so that reverting brings them back.
func (w *writer) applyLayers(changes []*cairnv1.LayerChange) (err error) {
	for _, layer := range w.restyled {
		err = cmp.Or(err, discardDrawings(w.tx, layer))
	}
	for _, layer := range w.dropped {
		data, problem := proto.Marshal(wire.FromLayer(layer))
		err = cmp.Or(err, problem, w.tx.Bucket(droppedBucket).Put(boltfile.Key(uint64(layer.ID)), data))
	}
	for _, change := range changes {
		if change.GetBefore() != nil {
			continue
		}
		id := change.GetAfter().GetId()
		if w.tx.Bucket(layersBucket).Bucket(boltfile.Key(id)) == nil {
			err = cmp.Or(err, createLayer(w.tx, feature.LayerID(id)))
		}
		err = cmp.Or(err, w.tx.Bucket(droppedBucket).Delete(boltfile.Key(id)))
	}
	return err
}

type rowPut struct {
	home       feature.Cell
	key, value []byte
}

func (w *writer) applyRows(description *feature.Layer, changes []*cairnv1.RowChange) error {
	layer, err := openLayer(w.tx, description.ID)
	if err != nil {
		return err
	}
	description.Revision = w.catalog.Revision
	var puts []rowPut
	for _, change := range changes {
		id, idKey := feature.ID(change.GetId()), boltfile.Key(uint64(change.GetId()))
		if home, exists := layer.Home(id); exists {
			description.Features--
			err = cmp.Or(err, layer.rows.Delete(rowKey(home, id)), layer.homes.Delete(idKey))
		}
		if change.GetAfter() != nil {
			row := wire.ToRow(change.GetId(), change.GetAfter())
			row.Version = w.catalog.Revision
			g, problem := record.Geometry(row.Geometry)
			bounds, _ := g.Bounds()
			home := quad.Home(id, g)
			puts = append(puts, rowPut{home, rowKey(home, id), appendRow(nil, bounds, row)})
			Describe(description, g)
			err = cmp.Or(err, problem, layer.homes.Put(idKey, cellKey(home)), layer.homes.SetSequence(uint64(max(layer.LastID(), id))))
		}
		if err = cmp.Or(err, layer.noteUndrawn(change, description.Style)); err != nil {
			return err
		}
	}
	slices.SortFunc(puts, func(a, b rowPut) int { return bytes.Compare(a.key, b.key) })
	for _, put := range puts {
		err = cmp.Or(err, layer.rows.Put(put.key, put.value))
	}
	return cmp.Or(err, layer.splitFullPages(puts))
}

// Describe counts a feature with this geometry into a layer's description.
func Describe(l *feature.Layer, g feature.Geometry) {
	l.Features++
	box, ok := g.Bounds()
	if !ok {
		return
	}
	if l.Dimension = max(l.Dimension, g.Dimension()); l.Bounds != nil {
		box = box.Union(*l.Bounds)
	}
	if l.Bounds == nil || box != *l.Bounds {
		l.Bounds = new(box) // earlier catalogs share the old one
	}
}

// splitFullPages cuts up the pages that have outgrown their size. No row moves,
// and a client that holds such a page may go on keeping it whole.
func (l Layer) splitFullPages(puts []rowPut) error {
	var checked *feature.Cell
	for _, put := range puts {
		if checked != nil && quad.Contains(*checked, put.home) {
			continue
		}
		holder := l.Holder(put.home)
		if holder.Level == quad.MaxLevel || l.Split(holder) {
			continue
		}
		checked = &holder
		var cutter pageCutter
		cursor := l.rows.Cursor()
		for key, value := cursor.Seek(cellKey(holder)); key != nil && boltfile.Number(key) < quad.EndCode(holder); key, value = cursor.Next() {
			cutter.add(quad.FromCode(boltfile.Number(key)), len(value))
		}
		for _, cell := range cutter.finish() {
			if cell.Level < holder.Level {
				continue
			}
			if err := l.splits.Put(cellKey(cell), nil); err != nil {
				return err
			}
		}
	}
	return nil
}
