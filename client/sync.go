package client

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/pending"
)

// A Clash is a pending edit that cannot be merged with what others have committed.
type Clash struct {
	// Ref names the edit.
	Ref feature.Ref
	// Layer is the edit's layer as it is now or, if it is gone, as it was.
	Layer feature.Layer
	// Base is what the edit was based on, and Theirs what is there now. Nil is no feature.
	Base, Mine, Theirs *feature.Feature
	// Merged has both sides' changes, with mine wherever they clash.
	Merged *feature.Feature
	// Fields and Geometry are what both changed. If neither is set, Reason says what is wrong.
	Fields   []string
	Geometry bool
	Reason   string
	// Refused means that the edit breaks a rule of its layer or its table, and so needs mending, not resolving.
	Refused bool

	inner pending.Clash
}

// WithTheirs returns Merged with their side of some of the clash.
func (c Clash) WithTheirs(geometry bool, fields ...string) *feature.Feature {
	if c.Merged == nil || c.Theirs == nil {
		return c.Merged
	}
	f := *c.Merged
	if geometry {
		f.Geometry, f.Source = c.Theirs.Geometry, c.Theirs.Source
	}
	for _, name := range fields {
		f.Set(name, c.Theirs.Get(name))
	}
	return &f
}

// An Outcome is what came of committing edits.
type Outcome struct {
	// Revision is the new one, or 0 if nothing was written.
	Revision uint64
	// Committed counts the edits that are no longer pending, and Merged those of them that met others' changes.
	Committed, Merged int
	// IDs has the id that each new feature got.
	IDs     map[feature.Ref]feature.ID
	Clashes []Clash
}

// Commit commits all the edits in one transaction or, if any clash, none.
// It starts with Settle, so after any error or crash it can simply be called again.
func (e *Edits) Commit(ctx context.Context, message string) (Outcome, error) {
	return outcomeOf(e.inner.Commit(ctx, message))
}

// Sync is like Commit, but keeps back only the edits that clash, and those made in the same transactions as they were.
func (e *Edits) Sync(ctx context.Context, message string) (Outcome, error) {
	return outcomeOf(e.inner.Sync(ctx, message))
}

// Settle finds out what became of a commit whose reply never came. If that was applied, its edits
// stop being pending, and any changes made to them since stay. If there is no such commit, it sends nothing.
func (e *Edits) Settle(ctx context.Context) (Outcome, error) { return outcomeOf(e.inner.Settle(ctx)) }

func outcomeOf(o pending.Outcome, err error) (Outcome, error) {
	clashes := wire.Each(o.Clashes, func(c pending.Clash) Clash {
		return Clash{c.Ref, c.Layer, c.Base, c.Mine, c.Theirs, c.Merged, c.Fields, c.Geometry, c.Reason, c.Refused, c}
	})
	return Outcome{Revision: o.Revision, Committed: o.Committed, Merged: o.Merged, IDs: o.IDs, Clashes: clashes}, err
}

// Resolve settles a clash: the edit becomes one from what is there now to
// resolved, which is nil to delete the feature. It is one step to undo.
// An edit whose layer is gone can only be given up, with nil.
func (e *Edits) Resolve(clash Clash, resolved *feature.Feature) error {
	clash.inner.Ref, clash.inner.Layer, clash.inner.Theirs = clash.Ref, clash.Layer, clash.Theirs
	return e.inner.Resolve(clash.inner, resolved)
}
