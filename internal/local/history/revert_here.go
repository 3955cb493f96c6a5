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
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
)

// revertHere is Revert for a server that is too old to do it. Where the history alone
// would not restore all of the commit, it refuses, and never restores a part.
func (h *History) revertHere(ctx context.Context, revision uint64, message string) (uint64, error) {
	var undone *feature.Commit
	h.session.Traffic.RoundTrips.Add(1)
	err := h.readLog(ctx, &cairnv1.ReadLogRequest{After: revision - 1, Until: revision, Detail: cairnv1.LogDetail_LOG_DETAIL_FULL}, func(commit feature.Commit) bool {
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
		if err := h.revertLayer(tx, undone, change); err != nil {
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
		before, gone := merge.Translate(changes[i].Before, then, *l)
		after, goneToo := merge.Translate(changes[i].After, then, *l)
		for _, name := range slices.Concat(gone, goneToo) {
			if before != nil && after != nil && changes[i].Before.Get(name) != changes[i].After.Get(name) {
				return errChangedSince(undone.Revision, "the field %q of %q", name, l.Name)
			}
		}
		restored, clash := merge.Three(after, before, current[i])
		if clash.Any() {
			return errChangedSince(undone.Revision, "feature %d of %q", changes[i].ID, l.Name)
		}
		err = tx.Write(*l, changes[i].ID, current[i], restored)
	}
	return err
}

func (h *History) revertLayer(tx *transaction.Tx, undone feature.Commit, change feature.LayerChange) error {
	subject := cmp.Or(change.After, change.Before)
	now, err := tx.LayerByID(subject.ID)
	if err != nil {
		return err
	}
	if (now == nil) != (change.After == nil) || now != nil && !now.SameDefinition(*subject) {
		return errChangedSince(undone.Revision, "the layer %q", subject.Name)
	}
	if now != nil {
		var refusal error
		err = h.readLog(tx.Context(), &cairnv1.ReadLogRequest{Layer: uint64(now.ID), After: undone.Revision - 1}, func(commit feature.Commit) bool {
			refusal = inTheWay(commit, undone.Revision, change)
			return refusal == nil
		})
		if err = cmp.Or(refusal, err); err != nil {
			return err
		}
	}
	tx.SetLayer(subject.ID, now, change.Before)
	return nil
}

// inTheWay reports a commit to a layer, from the undone revision on, whose work or values undoing a change to that layer would lose.
func inTheWay(commit feature.Commit, revision uint64, change feature.LayerChange) error {
	refuse := func(reason, name string) error {
		return fault.New(feature.ErrConflict, "cannot revert revision %d, as "+reason, revision, name)
	}
	later := commit.Revision > revision
	if change.Before == nil {
		if later {
			return refuse("the layer %q has been edited since; drop it if that is what you want", change.After.Name)
		}
		return nil
	}
	for _, field := range change.Before.Fields {
		if _, kept := change.After.Field(field.ID); !kept && slices.ContainsFunc(commit.Changes, func(c feature.Change) bool { return c.Before != nil }) {
			return refuse("features have been edited without the field %q, and this server cannot restore their values; upgrade the server", field.Name)
		}
	}
	for _, field := range change.After.Fields {
		filled := func(c feature.Change) bool { return c.After != nil && !c.After.Get(field.Name).IsNull() }
		if _, old := change.Before.Field(field.ID); !old && later && slices.ContainsFunc(commit.Changes, filled) {
			return refuse("the field %q has since been given values; drop it if that is what you want", field.Name)
		}
	}
	return nil
}
