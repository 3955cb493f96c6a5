package history

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
)

// Revert undoes the commit that made a revision, by a new commit whose revision
// it returns. Later changes to other fields of the same features stay. If what
// the commit did has itself been changed since, it fails with [feature.ErrConflict].
func (h *History) Revert(ctx context.Context, revision uint64, message string) (uint64, error) {
	if h.session.Bridge == nil {
		return 0, session.ErrNeedsServer("reverting")
	}
	var undone *feature.Commit
	h.session.Traffic.RoundTrips.Add(1)
	err := h.readLog(ctx, &cairnv1.ReadLogRequest{After: revision - 1, Until: revision}, func(commit feature.Commit) bool {
		undone = &commit
		return true
	})
	if err != nil {
		return 0, err
	}
	if undone == nil || undone.Revision != revision {
		return 0, fault.New(feature.ErrNotFound, "revision %d is not in the history", revision)
	}
	return h.transactions.Update(ctx, func(tx *transaction.Tx) error {
		tx.SetMessage(cmp.Or(message, fmt.Sprintf("Revert revision %d", revision)))
		return h.revert(tx, *undone)
	})
}

func errChangedSince(revision uint64, format string, args ...any) error {
	return fault.New(feature.ErrConflict, "cannot revert revision %d, as %s has changed since; revert the later commit first", revision, fmt.Sprintf(format, args...))
}

func (h *History) revert(tx *transaction.Tx, undone feature.Commit) error {
	if err := tx.MayWrite(); err != nil {
		return err
	}
	for _, then := range undone.Layers {
		created := slices.ContainsFunc(undone.LayerChanges, func(c feature.LayerChange) bool { return c.Before == nil && c.After.ID == then.ID })
		if created {
			continue // dropping the layer undoes them all
		}
		if err := revertRows(tx, undone, then); err != nil {
			return err
		}
	}
	for _, change := range undone.LayerChanges {
		if err := h.revertLayer(tx, undone.Revision, change); err != nil {
			return err
		}
	}
	return nil
}

func changesTo(commit feature.Commit, layer feature.LayerID) []feature.Change {
	return slices.DeleteFunc(slices.Clone(commit.Changes), func(c feature.Change) bool { return c.Layer != layer })
}

func revertRows(tx *transaction.Tx, undone feature.Commit, then feature.Layer) error {
	l, err := tx.LayerByID(then.ID)
	if err != nil || l == nil {
		return cmp.Or(err, errChangedSince(undone.Revision, "the layer %q", then.Name))
	}
	changes := changesTo(undone, then.ID)
	current, err := tx.Lookup(*l, wire.Each(changes, func(c feature.Change) feature.ID { return c.ID }))
	for i := 0; i < len(changes) && err == nil; i++ {
		before, _ := merge.Translate(changes[i].Before, then, *l)
		after, _ := merge.Translate(changes[i].After, then, *l)
		restored, clash := merge.Three(after, before, current[i])
		if clash.Any() {
			return errChangedSince(undone.Revision, "feature %d of %q", changes[i].ID, l.Name)
		}
		err = tx.Write(*l, changes[i].ID, current[i], restored)
	}
	return err
}

func (h *History) revertLayer(tx *transaction.Tx, revision uint64, change feature.LayerChange) error {
	subject := cmp.Or(change.After, change.Before)
	now, err := tx.LayerByID(subject.ID)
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
		err = h.readLog(tx.Context(), &cairnv1.ReadLogRequest{Layer: uint64(now.ID), After: revision}, func(feature.Commit) bool {
			later = true
			return false
		})
		if later {
			return fault.New(feature.ErrConflict, "cannot revert revision %d, as the layer %q has been edited since; drop it if that is what you want", revision, now.Name)
		}
	}
	if err == nil {
		tx.SetLayer(subject.ID, now, change.Before)
	}
	return err
}
