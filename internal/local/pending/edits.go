// Package pending keeps a person's uncommitted edits. They hold no locks: each has the feature
// that it was based on, and is merged with what is there when it is committed. Every change is
// on disk before it returns.
package pending

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
)

// Edits is the pending edits in one file. It is safe for concurrent use.
type Edits struct {
	session      *session.Session
	transactions *transaction.Manager
	file         *editFile

	// turn is held for the whole of a change or a commit, and mu only to look.
	turn       sync.Mutex
	mu         sync.Mutex
	contents   contents
	undo, redo []editSet
	lastGroup  uint64
	lowestID   feature.ID
	// reserved has the ids that new features had in a commit that was not applied. With
	// the same ids the next has the same body, so its upload resumes. It needs turn.
	reserved map[feature.Ref]feature.Ref
}

// An editSet is the state of some features' edits, where nil is none.
type editSet = map[feature.Ref]*storedEdit

// Open opens the edit buffer at path, creating it if need be. One program at a time can have it.
func Open(path string, s *session.Session, transactions *transaction.Manager) (*Edits, error) {
	file, stored, err := openFile(path)
	if err != nil {
		return nil, err
	}
	e := &Edits{session: s, transactions: transactions, file: file, contents: stored, reserved: map[feature.Ref]feature.Ref{}}
	for ref, edit := range stored.Edits {
		e.lastGroup, e.lowestID = max(e.lastGroup, edit.Group), min(e.lowestID, ref.ID)
	}
	return e, nil
}

// Close closes the file, which keeps what is pending.
func (e *Edits) Close() error { return e.file.Close() }

// Begin starts a transaction that sees the pending edits and, when committed,
// adds to them as one step to undo. A new feature has a negative id until the
// edits themselves are committed. Layers cannot be changed in it.
//
// Nothing else can change the edits until it ends.
func (e *Edits) Begin(ctx context.Context) *transaction.Tx {
	e.turn.Lock()
	tx := e.transactions.Begin(ctx)
	e.overlay(tx)
	tx.OnEnd(e.turn.Unlock)
	return tx
}

// Change runs change in a transaction like that of Begin, again if it loses to a writer.
func (e *Edits) Change(ctx context.Context, change func(*transaction.Tx) error) error {
	e.turn.Lock()
	defer e.turn.Unlock()
	_, err := e.transactions.Update(ctx, func(tx *transaction.Tx) error {
		e.overlay(tx)
		return change(tx)
	})
	return err
}

// View runs read in a read-only transaction that sees the pending edits.
func (e *Edits) View(ctx context.Context, read func(*transaction.Tx) error) error {
	return e.transactions.View(ctx, func(tx *transaction.Tx) error {
		e.overlay(tx)
		return read(tx)
	})
}

func inOrder(edits editSet) []feature.Ref {
	return slices.SortedFunc(maps.Keys(edits), func(a, b feature.Ref) int {
		return cmp.Or(cmp.Compare(a.Layer, b.Layer), cmp.Compare(max(a.ID, 0), max(b.ID, 0)), cmp.Compare(b.ID, a.ID))
	})
}

// step applies changes as one step to undo. It and apply need e.turn.
func (e *Edits) step(changes editSet, encodedFor ...feature.Layer) error {
	if len(changes) == 0 {
		return nil
	}
	return e.apply(changes, e.contents.Doubt, func(previous editSet) { e.undo, e.redo = append(e.undo, previous), nil }, encodedFor...)
}

// apply writes changes and the commit in doubt, and then calls done, under e.mu, with what would undo them.
// New rows come with the layers that they were encoded for, as the session may show others by now.
func (e *Edits) apply(changes editSet, doubt *cairnv1.Doubt, done func(previous editSet), encodedFor ...feature.Layer) error {
	layers, previous := map[feature.LayerID]feature.Layer{}, editSet{}
	for _, l := range encodedFor {
		layers[l.ID] = withDroppedFields(l, e.contents.Layers[l.ID])
	}
	for ref := range changes {
		if l, known := e.contents.Layers[ref.Layer]; known && layers[l.ID].ID == 0 {
			layers[l.ID] = l
		}
		previous[ref] = e.contents.Edits[ref]
	}
	if err := e.file.write(contents{Edits: changes, Layers: layers, Doubt: doubt}); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.contents.Doubt = doubt
	maps.Copy(e.contents.Layers, layers)
	for ref, edit := range changes {
		if e.contents.Edits[ref] = edit; edit == nil {
			delete(e.contents.Edits, ref)
		}
	}
	done(previous)
	return nil
}

// withDroppedFields keeps the fields that earlier edits may have set.
func withDroppedFields(l, earlier feature.Layer) feature.Layer {
	l.Fields = slices.Clone(l.Fields)
	for _, field := range earlier.Fields {
		if _, kept := l.Field(field.ID); kept {
			continue
		}
		for slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Name == field.Name }) {
			field.Name += " (old)" // values go by name, and a later field has taken this one
		}
		l.Fields = append(l.Fields, field)
	}
	return l
}

// Steps returns how many steps can be undone and redone. They last until the next commit, or Close.
func (e *Edits) Steps() (undo, redo int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.undo), len(e.redo)
}

// Undo takes back the last step, if there is one.
func (e *Edits) Undo() error { return e.retrace(&e.undo, &e.redo) }

// Redo takes back the last Undo, if nothing has been changed since.
func (e *Edits) Redo() error { return e.retrace(&e.redo, &e.undo) }

func (e *Edits) retrace(from, to *[]editSet) error {
	e.turn.Lock()
	defer e.turn.Unlock()
	last := len(*from) - 1
	if last < 0 {
		return nil
	}
	return e.apply((*from)[last], e.contents.Doubt, func(previous editSet) { *from, *to = (*from)[:last], append(*to, previous) })
}

// Discard drops the edits of some features, as one step to undo. It takes back nothing that a commit in doubt has applied.
func (e *Edits) Discard(refs ...feature.Ref) error {
	e.turn.Lock()
	defer e.turn.Unlock()
	changes := editSet{}
	for _, ref := range refs {
		if e.contents.Edits[ref] != nil {
			changes[ref] = nil
		}
	}
	return e.step(changes)
}

// A Change is one uncommitted change, from the feature that it was based on.
type Change struct {
	feature.Change
	// Of is the layer as it was when it was last edited.
	Of feature.Layer
}

// Pending lists the edits by layer, new features first. It does not use the network.
func (e *Edits) Pending() (pending []Change, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, ref := range inOrder(e.contents.Edits) {
		p := Change{feature.Change{Layer: ref.Layer, ID: ref.ID}, e.contents.Layers[ref.Layer]}
		decode := func(row *record.Row) *feature.Feature {
			f, problem := transaction.DecodeRow(p.Of, row)
			err = cmp.Or(err, problem)
			return f
		}
		p.Before, p.After = decode(e.contents.Edits[ref].Base), decode(e.contents.Edits[ref].Mine)
		pending = append(pending, p)
	}
	return pending, err
}
