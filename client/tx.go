package client

import (
	"context"
	"errors"
	"math/rand/v2"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Tx is a serializable transaction over any features and layers. It reads the
// client's copies and its own writes, and sends nothing until it misses or commits.
//
// Keep it short: one that holds up another's commit is aborted, and its next
// call fails with [feature.ErrConflict]. A Tx is for one goroutine.
type Tx struct {
	client *Client
	ctx    context.Context
	// txn is nil if the transaction reads the cache unverified.
	txn      *txn.Txn
	readOnly bool
	// retried means that the client counts its losses itself.
	retried bool
	// interrupted means that a connection failed under it, which another attempt may get past.
	interrupted bool
	ended       bool

	// draft, if set, takes the writes in place of the database.
	draft *Edits
	onEnd func()

	message string
	rows    rowWrites
	layers  []*layerWrite
}

var errEnded = fault.New(feature.ErrInvalid, "the transaction has ended")

// Begin starts a transaction that the caller must commit or roll back, and retry
// after a conflict. [Client.View] and [Client.Update] do all that.
func (c *Client) Begin(ctx context.Context) *Tx { return c.begin(ctx, c.losses.Load()) }

func (c *Client) begin(ctx context.Context, priority uint32) *Tx {
	tx := &Tx{client: c, ctx: ctx}
	if !c.unverified() {
		c.step(func(txn.Instant) { tx.txn = c.machine.Begin(priority) })
	}
	return tx
}

// View runs read in a read-only transaction, again if it loses to a writer or
// its connection is replaced. So read must be fit to run more than once.
func (c *Client) View(ctx context.Context, read func(*Tx) error) error {
	_, err := c.retry(ctx, true, read)
	return err
}

// Update runs change in a transaction and commits it, again like View if need be.
// Each loss raises its priority, so it gets through in the end. It returns the
// new revision, or 0 if nothing was written.
//
// After any error but [feature.ErrUnknown], nothing was applied.
func (c *Client) Update(ctx context.Context, change func(*Tx) error) (revision uint64, err error) {
	return c.retry(ctx, false, change)
}

func (c *Client) retry(ctx context.Context, readOnly bool, run func(*Tx) error) (uint64, error) {
	const maxInterruptions = 8
	for losses, interruptions := uint32(0), 0; ; losses++ {
		tx := c.begin(ctx, losses)
		tx.readOnly, tx.retried = readOnly, true
		revision, err := tx.attempt(run)
		lost := errors.Is(err, feature.ErrConflict) && errors.Is(tx.aborted(), feature.ErrConflict)
		cutOff := errors.Is(err, feature.ErrUnavailable) && (tx.interrupted || errors.Is(err, txn.ErrSessionOver))
		if cutOff {
			interruptions++
		}
		if !lost && !cutOff || interruptions > maxInterruptions {
			return revision, err
		}
		if cutOff {
			c.pause(ctx, interruptions)
		}
		if ctx.Err() != nil {
			return 0, ctx.Err()
		}
	}
}

func (tx *Tx) attempt(run func(*Tx) error) (uint64, error) {
	defer tx.Rollback()
	if err := run(tx); err != nil {
		return 0, err
	}
	return tx.Commit()
}

// aborted returns why the protocol ended the transaction, or nil.
func (tx *Tx) aborted() error {
	if tx.txn == nil {
		return nil
	}
	tx.client.mu.Lock()
	defer tx.client.mu.Unlock()
	return tx.txn.Err()
}

// lock takes local read locks, waiting for a lease and for commits that are under way.
func (tx *Tx) lock(reads *cairnv1.Reads) error {
	switch {
	case tx.ended:
		return errEnded
	case tx.txn == nil:
		return tx.ctx.Err()
	}
	c, waiting := tx.client, false
	c.step(func(now txn.Instant) {
		c.machine.Read(now, tx.txn, reads)
		waiting = tx.txn.Waiting()
	})
	if waiting {
		if err := c.await(tx.ctx, leaseWait, func(txn.Instant) bool { return !tx.txn.Waiting() }); err != nil {
			tx.Rollback()
			return err
		}
	}
	return tx.check(tx.ctx.Err())
}

// check returns the error of a read, which an abort meanwhile explains better, and voids if there is none.
func (tx *Tx) check(err error) error {
	if aborted := tx.aborted(); aborted != nil {
		return aborted
	}
	return err
}

// SetMessage sets what the history will say of the commit.
func (tx *Tx) SetMessage(message string) { tx.message = message }

// Commit applies the writes and ends the transaction. When it returns the new
// revision, that is on disk and no client with a lease can read what was there
// before. With nothing written it sends nothing, and returns 0.
//
// After any error but [feature.ErrUnknown], nothing was applied.
func (tx *Tx) Commit() (revision uint64, err error) {
	if tx.ended {
		return 0, errEnded
	}
	defer tx.Rollback()
	switch {
	case tx.readOnly:
		return 0, nil
	case tx.draft != nil && len(tx.layers) > 0:
		return 0, fault.New(feature.ErrInvalid, "a change to a layer cannot be left pending; make it while connected")
	case tx.draft != nil:
		return 0, tx.draft.save(tx)
	}
	c := tx.client
	writes, err := tx.writes()
	if err != nil || writes == nil {
		return 0, err
	}
	if err := tx.ctx.Err(); err != nil {
		return 0, err
	}
	commit := &cairnv1.Commit{Id: max(rand.Uint64(), 1), Writes: writes, Author: c.options.Author, Message: tx.message}
	c.step(func(now txn.Instant) { c.machine.Commit(now, tx.txn, commit) })
	gaveUp := c.await(tx.ctx, verdictWait, func(txn.Instant) bool { return !tx.txn.Waiting() })
	c.step(func(now txn.Instant) {
		if tx.txn.Sent() {
			c.roundTrips.Add(1)
		}
		switch revision, err = tx.txn.Revision(), tx.txn.Err(); {
		case !tx.txn.Waiting():
		case tx.txn.Sent():
			err = fault.New(feature.ErrUnknown, "the commit was sent, and may have been applied (%v); look in the log before repeating it", gaveUp)
		default:
			err = gaveUp
		}
		c.machine.End(now, tx.txn)
	})
	return revision, err
}

// Rollback ends the transaction and discards its writes. After Commit it does nothing.
func (tx *Tx) Rollback() {
	if tx.ended {
		return
	}
	if tx.onEnd != nil {
		defer tx.onEnd()
	}
	if tx.ended = true; tx.txn == nil {
		return
	}
	c := tx.client
	c.step(func(now txn.Instant) {
		switch c.machine.End(now, tx.txn); {
		case tx.retried:
		case errors.Is(tx.txn.Err(), feature.ErrConflict):
			c.losses.Add(1)
		default:
			c.losses.Store(0)
		}
	})
}
