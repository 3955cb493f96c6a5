package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Stream is the server's end of one client's connection.
type Stream interface {
	Send(*cairnv1.SessionResponse) error
	// Recv must fail once Session has returned.
	Recv() (*cairnv1.SessionRequest, error)
	// Claim returns what pays for a commit under way, or nil.
	Claim(commit uint64) *budget.Claim
	// Tracked returns what pays for each copy on the session's record, or nil.
	Tracked() *budget.Claim
}

// Session serves one client until either side ends the session.
func (e *Engine) Session(ctx context.Context, stream Stream) error {
	conn, outbox, disconnect := e.hub.Connect(stream.Tracked())
	defer disconnect()
	greeted := make(chan struct{})
	// The server's own shutdown reaches only those who have said hello.
	defer context.AfterFunc(e.hub.Draining(), func() {
		select {
		case <-greeted:
		default:
			outbox.Close()
		}
	})()
	refusal := make(chan error, 1)
	go func() {
		defer outbox.Close()
		if err := fault.Catch(func() error { return e.listen(ctx, conn, stream, greeted) }); err != nil {
			refusal <- err
		}
	}()
	// A client that has gone may have said goodbye first, so it is the reader that ends the session.
	for {
		batch, ok := outbox.Take(context.WithoutCancel(ctx))
		if !ok && len(refusal) > 0 {
			return <-refusal
		} else if !ok {
			return nil
		}
		for _, out := range batch {
			if out.Hello != nil {
				if err := e.catchUp(ctx, out.Hello, out.Message.GetWelcome()); err != nil {
					return err
				}
			}
			if err := stream.Send(out.Message); err != nil {
				return err
			}
		}
	}
}

// listen passes on a client's messages until its stream ends, for whatever reason.
func (e *Engine) listen(ctx context.Context, conn txn.Conn, stream Stream, greeted chan<- struct{}) error {
	var preparing sync.WaitGroup
	defer preparing.Wait()
	for first, released := true, false; ; first = false {
		m, err := stream.Recv()
		if err != nil {
			return nil
		}
		if first {
			released = m.GetHello().GetProtocol() < 2
			if err := e.storage.Greet(ctx, m.GetHello()); err != nil {
				return err
			}
		}
		if !first && m.GetCommit().GetDetached() {
			// It is checked against the log, so needs no place in the order. Renewals must not wait while a large one is prepared.
			preparing.Go(func() {
				if bug := fault.Catch(func() error { e.receive(conn, stream, m, released); return nil }); bug != nil {
					e.refuse(conn, m.GetCommit(), bug)
				}
			})
		} else if e.receive(conn, stream, m, released); first {
			close(greeted)
		}
	}
}

func (e *Engine) catchUp(ctx context.Context, hello *cairnv1.Hello, welcome *cairnv1.Welcome) error {
	claim := budget.Open(ctx)
	defer claim.Close()
	return e.store.View(func(s store.Snapshot) error { return txn.CatchUp(hello, welcome, history{s, claim}) })
}

func (e *Engine) receive(conn txn.Conn, stream Stream, m *cairnv1.SessionRequest, released bool) {
	commit, give := m.GetCommit(), func(machine *txn.Server, now time.Duration) { machine.Receive(now, conn, m) }
	if commit == nil {
		e.hub.Step(give)
		return
	}
	claim := stream.Claim(commit.GetId())
	var guard *cairnv1.Commit
	refusal := e.store.View(func(s store.Snapshot) error {
		if err := e.reserved.refuse(commit.GetWrites()); err != nil {
			return err
		}
		if err := completePatches(s, commit, claim); err != nil || commit.GetMerges() {
			return err
		}
		err := e.prepare(s, commit, claim, released)
		if err == nil && released {
			err = keepUnseen(s, commit.GetWrites())
		}
		if err != nil {
			return err
		}
		searches, err := e.enforce(s, commit.GetWrites())
		guard = restingOn(s, commit, searches)
		return err
	})
	if refusal == nil && commit.GetMerges() {
		refusal = e.proposeMerged(conn, commit, claim, give)
	} else if refusal == nil {
		refusal = e.hub.Propose(conn, e.store, give, commit, guard)
	}
	if refusal != nil {
		e.refuse(conn, commit, refusal)
	}
}

func (e *Engine) refuse(conn txn.Conn, commit *cairnv1.Commit, reason error) {
	e.hub.Step(func(machine *txn.Server, _ time.Duration) { machine.Refuse(conn, commit.GetId(), reason) })
}

// completePatches makes the rows of a commit whole. If it merges, their bases may be in the history.
func completePatches(s store.Snapshot, commit *cairnv1.Commit, claim *budget.Claim) error {
	writes, size, finders := commit.GetWrites(), 0, map[uint64]*changeFinder{}
	for i, change := range writes.GetRows() {
		if change.Undrawn = false; change.GetPatch() == nil {
			continue
		}
		var old record.Row
		layer, err := s.Stored(feature.LayerID(change.GetLayer()))
		if err == nil {
			old, _, err = layer.Row(feature.ID(change.GetId()))
		}
		if err == nil && commit.GetMerges() && old.Version > change.GetBefore().GetVersion() {
			finders[change.GetLayer()] = cmp.Or(finders[change.GetLayer()], &changeFinder{})
			old, err = finders[change.GetLayer()].baseOf(s, change)
		}
		if errors.Is(err, feature.ErrNotFound) || err == nil && (old.Version == 0 || old.Version != change.GetBefore().GetVersion()) {
			return wire.ErrOutdated
		}
		if size += old.Size(); size > wire.MaxCommitBytes {
			return wire.ErrTooLarge
		}
		if err := cmp.Or(err, claim.Take(2*wire.ByteWeight*old.Size())); err != nil {
			return err
		}
		before := &cairnv1.Row{Version: old.Version, Geometry: bytes.Clone(old.Geometry), Attributes: bytes.Clone(old.Attributes)}
		if writes.Rows[i], err = patch.Complete(change, before); err != nil {
			return fault.New(feature.ErrInvalid, "the patch to feature %d: %w", change.GetId(), err)
		}
		if after := writes.Rows[i].GetAfter(); after != nil {
			after.Attributes = withoutDropped(s.Catalog, change, before.GetAttributes(), after.GetAttributes())
		}
	}
	return nil
}

// withoutDropped leaves out the values that a patched row still has for dropped fields. Its author cannot
// see them, so has cached the row without them, and would go on missing them if a revert brought the field back.
func withoutDropped(catalog feature.Catalog, change *cairnv1.RowChange, before, after []byte) (kept []byte) {
	layer, _ := catalog.Layer(feature.LayerID(change.GetLayer()))
	dropped := map[uint32]bool{}
	_ = record.EachValue(before, func(field uint32, _ feature.Value) { // rows are checked before they are kept
		if _, listed := layer.Field(field); !listed && field < record.SourceField {
			dropped[field] = true
		}
	})
	if len(dropped) == 0 || record.EachValue(after, func(field uint32, v feature.Value) {
		if !dropped[field] {
			kept = record.AppendValue(kept, field, v)
		}
	}) != nil {
		return after
	}
	return kept
}
