package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Revert undoes the commit that made a revision, by a new commit whose revision
// it returns. Later changes to other fields of the same features stay. If what
// the commit did has itself been changed since, it fails with [feature.ErrConflict].
func (c *Client) Revert(ctx context.Context, revision uint64, message string) (uint64, error) {
	if c.bridge == nil {
		return 0, errNeedsServer("reverting")
	}
	var undone *feature.Commit
	c.roundTrips.Add(1)
	err := c.readLog(ctx, &cairnv1.ReadLogRequest{After: revision - 1, Until: revision}, func(commit feature.Commit) bool {
		undone = &commit
		return true
	})
	if err != nil {
		return 0, err
	}
	if undone == nil || undone.Revision != revision {
		return 0, fault.New(feature.ErrNotFound, "revision %d is not in the history", revision)
	}
	return c.Update(ctx, func(tx *Tx) error {
		tx.SetMessage(cmp.Or(message, fmt.Sprintf("Revert revision %d", revision)))
		return tx.revert(*undone)
	})
}

func errChangedSince(revision uint64, format string, args ...any) error {
	return fault.New(feature.ErrConflict, "cannot revert revision %d, as %s has changed since; revert the later commit first", revision, fmt.Sprintf(format, args...))
}

func (tx *Tx) revert(undone feature.Commit) error {
	if err := tx.mayWrite(); err != nil {
		return err
	}
	for _, then := range undone.Layers {
		created := slices.ContainsFunc(undone.LayerChanges, func(c feature.LayerChange) bool { return c.Before == nil && c.After.ID == then.ID })
		if created {
			continue // dropping the layer undoes them all
		}
		if err := tx.revertRows(undone, then); err != nil {
			return err
		}
	}
	for _, change := range undone.LayerChanges {
		if err := tx.revertLayer(undone.Revision, change); err != nil {
			return err
		}
	}
	return nil
}

func changesTo(commit feature.Commit, layer feature.LayerID) []feature.Change {
	return slices.DeleteFunc(slices.Clone(commit.Changes), func(c feature.Change) bool { return c.Layer != layer })
}

// layerByID returns a layer as it is now, or nil.
func (tx *Tx) layerByID(id feature.LayerID) (*feature.Layer, error) {
	catalog, err := tx.catalog(&cairnv1.Reads{Catalog: true})
	if l, found := catalog.Layer(id); found {
		return &l, err
	}
	return nil, err
}

func (tx *Tx) revertRows(undone feature.Commit, then feature.Layer) error {
	l, err := tx.layerByID(then.ID)
	if err != nil || l == nil {
		return cmp.Or(err, errChangedSince(undone.Revision, "the layer %q", then.Name))
	}
	changes := changesTo(undone, then.ID)
	current, err := tx.getAll(*l, wire.Each(changes, func(c feature.Change) feature.ID { return c.ID }))
	for i := 0; i < len(changes) && err == nil; i++ {
		before, _ := merge.Translate(changes[i].Before, then, *l)
		after, _ := merge.Translate(changes[i].After, then, *l)
		restored, clash := merge.Three(after, before, current[i])
		if clash.Any() {
			return errChangedSince(undone.Revision, "feature %d of %q", changes[i].ID, l.Name)
		}
		err = tx.write(*l, changes[i].ID, current[i], restored)
	}
	return err
}

func (tx *Tx) revertLayer(revision uint64, change feature.LayerChange) error {
	subject := cmp.Or(change.After, change.Before)
	now, err := tx.layerByID(subject.ID)
	if err != nil {
		return err
	}
	changed := errChangedSince(revision, "the layer %q", subject.Name)
	if (now == nil) != (change.After == nil) || now != nil && !now.SameDefinition(*subject) {
		return changed
	}
	if change.Before == nil {
		// Dropping the layer would take later work with it.
		later := false
		err = tx.client.readLog(tx.ctx, &cairnv1.ReadLogRequest{Layer: uint64(now.ID), After: revision}, func(feature.Commit) bool {
			later = true
			return false
		})
		if later {
			return fault.New(feature.ErrConflict, "cannot revert revision %d, as the layer %q has been edited since; drop it if that is what you want", revision, now.Name)
		}
	}
	if err == nil {
		tx.setLayer(subject.ID, now, change.Before)
	}
	return err
}
