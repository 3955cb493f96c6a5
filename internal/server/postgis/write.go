package postgis

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// refusal words what a table made of a commit, if the fault is not the connection's.
func refusal(t *table, err error) error {
	e, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case !ok || e.Severity != "ERROR":
		return err
	case e.Code == serializationFailure || e.Code == deadlockDetected:
		return errChangedOutside(t)
	case e.Code == lockNotAvailable:
		return errLocked(t)
	case strings.HasPrefix(e.Code, "5"): // the server is short of something
		return fault.New(feature.ErrUnavailable, "PostgreSQL cannot write the table %v, so nothing was applied: %s", t, e.Message)
	}
	if culprit, named := errors.AsType[wire.RowError](err); named {
		culprit.Err = fault.New(feature.ErrInvalid, "the table %v refuses the change to feature %d, so nothing was applied: %s", t, culprit.Ref.ID, e.Message)
		return culprit
	}
	return fault.New(feature.ErrInvalid, "the table %v refuses the change, so nothing was applied: %s", t, e.Message)
}

var errTableLocked = fault.New(feature.ErrUnavailable, "another program has locked what this commit needs")

func errLocked(t *table) error {
	return fmt.Errorf("%w in the table %v; nothing was applied, so try again when its transaction has ended", errTableLocked, t)
}

func errMisfit(t *table, kind, given string) error {
	return fault.New(feature.ErrInvalid, "the table %v holds the type %s, and a view keeps that from being changed for a %s; nothing was applied, so drop the view first", t, kind, given)
}

func errChangedOutside(t *table) error {
	return fault.New(feature.ErrConflict, "another program has changed the table %v meanwhile; nothing was applied, so try again", t)
}

// writable reports a table that may have changes which the layer lacks.
func (t *table) writable() error {
	switch {
	case t.Found == nil:
		return fault.New(feature.ErrInvalid, "the table %v is gone from PostgreSQL; bring it back under that name, or drop its layer", t)
	case !t.fresh() && t.problem != nil:
		return fault.New(feature.ErrUnavailable, "nothing was applied, as %v has changed in PostgreSQL and cannot be read again: %s", t, *t.problem)
	case !t.fresh():
		return fault.New(feature.ErrUnavailable, "the table %v has changed a lot in PostgreSQL and is being read again; nothing was applied, so try again shortly, and if this lasts see the server's log", t)
	}
	return nil
}

// writeTables makes the tables follow a step.
func (tn *turn) writeTables(tx pgx.Tx, step store.Step) error {
	if err := tn.writeLayers(tx, step, func(*cairnv1.LayerChange) bool { return true }); err != nil {
		return err
	}
	return tn.writeRows(tx, step)
}

// writeLayers makes them follow some of its changes to layers.
func (tn *turn) writeLayers(tx pgx.Tx, step store.Step, chosen func(*cairnv1.LayerChange) bool) error {
	changes := slices.DeleteFunc(slices.Clone(step.Entry.GetWrites().GetLayers()), func(c *cairnv1.LayerChange) bool { return !chosen(c) })
	for _, layer := range step.Dropped { // first, which frees their names
		if !slices.ContainsFunc(changes, func(c *cairnv1.LayerChange) bool { return c.GetBefore().GetId() == uint64(layer.ID) }) {
			continue
		}
		if err := tn.onTable(tx, layer.ID, func(t *table) error { return tn.dropLayer(tx, t, layer, step) }); err != nil {
			return err
		}
	}
	for _, change := range changes {
		after, kept := step.Catalog.Layer(feature.LayerID(wire.Subject(change).GetId()))
		var err error
		if kept && change.GetBefore() == nil {
			err = tn.addLayer(tx, after, change.GetAfter().GetRevision() != 0, step.Rows[after.ID])
		} else if kept {
			err = tn.onTable(tx, after.ID, func(t *table) error { return tn.alterLayer(tx, t, wire.ToLayer(change.GetBefore()), after) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// current reports a table that may have changes which its layer lacks.
func (tn *turn) current(t *table) error {
	if tn.unread[t.Layer] {
		return errLocked(t)
	}
	return t.writable()
}

func layersRead(reads *cairnv1.Reads) []uint64 {
	layers := slices.Concat(wire.Each(reads.GetFeatures(), (*cairnv1.FeatureRef).GetLayer), wire.Each(reads.GetSearches(), (*cairnv1.Search).GetLayer))
	slices.Sort(layers)
	return slices.Compact(layers)
}

// checkReads refuses a commit that may have read what another program has replaced.
func (tn *turn) checkReads(tx pgx.Tx, reads *cairnv1.Reads) error {
	for _, id := range layersRead(reads) {
		err := tn.onTable(tx, feature.LayerID(id), func(t *table) error {
			if t.Found == nil { // nobody can change it
				return nil
			}
			return tn.current(t)
		})
		if err != nil && !errors.Is(err, errNoLayer) { // which the commit itself creates
			return err
		}
	}
	return nil
}

func (tn *turn) onTable(tx pgx.Tx, id feature.LayerID, work func(*table) error) (err error) {
	t := tn.tables[id]
	if t == nil {
		if t, err = tableOf(tn.ctx, tx, id); err != nil {
			return err
		}
		tn.tables[id] = t
	}
	return refusal(t, work(t))
}

func (tn *turn) dropLayer(tx pgx.Tx, t *table, layer feature.Layer, step store.Step) error {
	if !t.Owned || t.Found == nil {
		if _, replaced := step.Catalog.Named(layer.Name); replaced && !t.Owned {
			return fault.New(feature.ErrInvalid, "the layer %q is published from the table %v, so cannot be replaced by another layer; change that table in PostgreSQL instead", layer.Name, t)
		}
		return t.purge(tn.ctx, tx)
	}
	if err := t.hide(tn.ctx, tx); err != nil {
		return err
	}
	if slices.ContainsFunc(step.Entry.GetWrites().GetLayers(), func(c *cairnv1.LayerChange) bool {
		return c.GetBefore().GetId() == uint64(t.Layer) && c.GetUnchangedSince() != 0
	}) {
		// Dropping it must take no later work with it. The table is locked by now, but the turn cannot see a write that came just before that.
		var written bool
		if err := tn.db.pool.QueryRow(tn.ctx, `SELECT EXISTS (SELECT FROM _cairn.changes WHERE source = $1)`, t.Source).Scan(&written); err != nil || written || !t.fresh() {
			return cmp.Or(err, errChangedOutside(t))
		}
	}
	t.State, t.description = dropped, marshal(wire.FromLayer(layer))
	return t.saveReshaped(tn.ctx, tx)
}

// addLayer lists a layer that was staged or dropped, or else is new.
func (tn *turn) addLayer(tx pgx.Tx, layer feature.Layer, returning bool, rows []*cairnv1.RowChange) error {
	t, err := tableOf(tn.ctx, tx, layer.ID)
	if errors.Is(err, errNoLayer) && (returning || layer.Features > int64(len(rows))) {
		return fault.New(feature.ErrInvalid, "the table of %q is no longer kept; if it was published, publish it again", layer.Name)
	} else if errors.Is(err, errNoLayer) {
		lastID := int64(0)
		for _, row := range rows {
			lastID = max(lastID, row.GetId())
		}
		if t, err = createTable(tn.ctx, tx, layer); err == nil {
			err = t.index(tn.ctx, tx, feature.ID(lastID))
		}
	}
	if err != nil {
		return err
	}
	tn.tables[layer.ID] = t
	return tn.onTable(tx, layer.ID, func(t *table) error {
		was, err := t.described()
		if err == nil && t.State == dropped {
			err = t.alterColumns(tn.ctx, tx, was, layer)
		}
		if err == nil {
			err = t.show(tn.ctx, tx, layer.Name)
		}
		if err == nil {
			err = t.watch(tn.ctx, tx)
		}
		if err != nil {
			return err
		}
		t.State, t.description = listed, nil
		return t.saveReshaped(tn.ctx, tx)
	})
}

func (tn *turn) alterLayer(tx pgx.Tx, t *table, before, after feature.Layer) (err error) {
	reshaped, renamed := !sameFields(before, after), t.Owned && before.Name != after.Name
	moved := before.SourceCRS() != after.SourceCRS()
	if moved && t.SRID != wgs84 {
		return fault.New(feature.ErrInvalid, "the layer %q must stay in the coordinate system of its table %v", before.Name, t)
	} else if moved {
		t.CRS = after.SourceCRS()
	}
	switch {
	case !reshaped && !renamed && !moved:
		return nil
	case !reshaped && !renamed:
	case !t.Owned:
		return fault.New(feature.ErrInvalid, "the layer %q is published from the table %v; change its columns in PostgreSQL, and the layer will follow. This commit would %s",
			before.Name, t, fieldChanges(before, after))
	case t.writable() != nil:
		return t.writable()
	case reshaped:
		err = t.alterColumns(tn.ctx, tx, before, after)
	}
	if renamed && err == nil {
		err = t.show(tn.ctx, tx, after.Name)
	}
	if err != nil {
		return err
	}
	return t.saveReshaped(tn.ctx, tx)
}

// fieldChanges words the difference, as an import does not show which of its fields are at odds with the table.
func fieldChanges(before, after feature.Layer) string {
	var changes []string
	list := func(verb string, these, others []feature.Field) {
		for _, f := range these {
			if !slices.Contains(others, f) {
				changes = append(changes, fmt.Sprintf("%s the %v field %q", verb, f.Type, f.Name))
			}
		}
	}
	list("drop", before.Fields, after.Fields)
	list("add", after.Fields, before.Fields)
	return strings.Join(changes, ", ")
}
