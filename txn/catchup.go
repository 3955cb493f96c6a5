package txn

import (
	"cmp"
	"sync"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/patch"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A History is a database's past, up to at least the revision of a welcome.
type History interface {
	// CommitAt returns the id of the commit that made a revision. These are kept for ever.
	CommitAt(revision uint64) (uint64, error)
	// WritesAt returns what a revision changed, or nil if that is no longer kept.
	WritesAt(revision uint64) (*cairnv1.Writes, error)
}

// CatchUp completes a welcome with what the client has missed. It is apart from
// the [Server] because it reads the history.
func CatchUp(hello *cairnv1.Hello, welcome *cairnv1.Welcome, history History) error {
	catalog := welcome.GetCatalog()
	for _, doubt := range hello.GetDoubts() {
		verdict, err := settle(doubt, catalog, history)
		if err != nil {
			return err
		}
		if verdict != nil {
			welcome.Verdicts = append(welcome.Verdicts, verdict)
		}
	}
	state := stateFor(hello, catalog)
	known, err := happened(state.GetNewest(), catalog, history)
	if welcome.Diverged = state == nil || !known; err != nil || welcome.GetDiverged() {
		return err
	}
	changed := affected.Set{}
	// Beyond so many rows, reading the history would take longer than fetching afresh.
	budget := 200_000
	for revision := catalog.GetRevision(); revision > state.GetSynced(); revision-- {
		writes, err := history.WritesAt(revision)
		if err != nil {
			return err
		}
		if budget -= len(writes.GetRows()); writes == nil || budget < 0 {
			for _, layer := range catalog.GetLayers() {
				if layer.GetRevision() > state.GetSynced() {
					changed.AddEverywhere(feature.LayerID(layer.GetId()))
				}
			}
			break
		}
		changed.AddWrites(patch.MarkUndrawn(writes, catalog))
	}
	if welcome.GetProtocol() > 1 {
		const items = 512
		welcome.Outlines = changed.Outlines(items)
	} else {
		welcome.Changed = changed.Messages()
	}
	return nil
}

// Revalidation returns a function that checks what a commit has read and writes against the commits after its
// Since, which it then moves to the catalog's revision. Each call costs only by those commits. See [Server.Unchecked].
func Revalidation(m *cairnv1.Commit) func(*cairnv1.Catalog, History) error {
	reads := sync.OnceValue(func() *readSet { return locksOf(m) })
	return func(catalog *cairnv1.Catalog, history History) error {
		if known, err := happened(m.GetSince(), catalog, history); err != nil || !known {
			return cmp.Or(err, errLost)
		}
		for revision := m.GetSince().GetRevision() + 1; revision <= catalog.GetRevision(); revision++ {
			if writes, err := history.WritesAt(revision); err != nil || writes == nil || reads().clashes(writes) {
				return cmp.Or(err, errLost)
			}
		}
		m.Since = wire.Head(catalog)
		return nil
	}
}

// happened reports whether a mark is on the way to the catalog's revision.
func happened(mark *cairnv1.Mark, catalog *cairnv1.Catalog, history History) (bool, error) {
	if mark.GetRevision() == 0 || mark.GetRevision() > catalog.GetRevision() {
		return mark.GetRevision() == 0, nil
	}
	commit, err := history.CommitAt(mark.GetRevision())
	return commit == mark.GetCommit(), err
}

// settle returns nil if the commit was sent to another database, or another line of this one's history.
func settle(doubt *cairnv1.Doubt, catalog *cairnv1.Catalog, history History) (*cairnv1.Verdict, error) {
	if known, err := happened(doubt.GetAfter(), catalog, history); !known || doubt.GetDatabase() != catalog.GetDatabase() {
		return nil, err
	}
	for revision := doubt.GetAfter().GetRevision() + 1; revision <= catalog.GetRevision(); revision++ {
		if commit, err := history.CommitAt(revision); err != nil || commit == doubt.GetCommit() {
			return &cairnv1.Verdict{Commit: commit, Revision: revision}, err
		}
	}
	return &cairnv1.Verdict{Commit: doubt.GetCommit()}, nil
}
