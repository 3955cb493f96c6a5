package kept

import (
	"cmp"
	"context"
	"errors"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Refill brings the kept areas up to every commit that has returned, and fetches the drawing pages that they lack. If that is nothing, it sends nothing.
func (k *Areas) Refill(ctx context.Context) error {
	pins := k.pinsOf(k.session.CatalogFor(true), false)
	if len(pins) == 0 {
		return nil
	}
	// A client that has yielded their ground may not have heard of the latest commits yet.
	reads := &cairnv1.Reads{Searches: wire.Each(pins, func(pin datacache.Pin) *cairnv1.Search {
		return &cairnv1.Search{Layer: uint64(pin.Layer), Window: wire.FromBox(&pin.Box)}
	})}
	if err := k.transactions.View(ctx, func(tx *transaction.Tx) error { return tx.Lock(reads) }); err != nil {
		return err
	}
	return k.inTurn(ctx, func() error { return k.fill(ctx, true, func(feature.Catalog) {}) })
}

func (k *Areas) inTurn(ctx context.Context, work func() error) error {
	select {
	case k.fetching <- struct{}{}:
		defer func() { <-k.fetching }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// fill fetches until every pin is whole, if possible at the revision that the cache has reached, and calls done in that same step.
// Drawing pages are asked for only once, as on busy ground a commit overtakes them every time.
func (k *Areas) fill(ctx context.Context, drawings bool, done func(feature.Catalog)) error {
	const roundsBeforeSnapshot = 3
	for round := 1; ; round++ {
		before, newest := k.session.Traffic.Bytes.Load(), uint64(0)
		err := k.transactions.View(ctx, func(tx *transaction.Tx) error {
			// Nothing has to stay as it is meanwhile, so it locks nothing, and only waits for the connection.
			if err := tx.Lock(nil); err != nil {
				return err
			} else if tx.Locks() == nil {
				return session.ErrNeedsServer("refilling the kept areas")
			}
			if ranges := k.lacking(k.pinsOf(k.session.CatalogFor(true), true), drawings); len(ranges) > 0 {
				return tx.Fetch(feature.PageRequest{Needed: ranges})
			}
			return nil
		})
		// A link that is often cut gets there in the end, and so does a fetch during which a layer is dropped.
		if moved := k.session.Traffic.Bytes.Load() > before; moved && (errors.Is(err, feature.ErrUnavailable) || errors.Is(err, feature.ErrNotFound)) {
			continue
		}
		k.session.Step(func(m *txn.Client, _ txn.Instant) { newest = m.State().GetNewest().GetRevision() })
		if err == nil {
			err = k.session.AwaitRevision(ctx, newest)
		}
		finished := false
		k.session.Synced(func(catalog feature.Catalog) {
			if finished = err == nil && whole(k.cache.View(false), k.pinsOf(catalog, true), catalog.Revision); finished {
				done(catalog)
				k.moveOn(catalog)
				k.saveChecked(catalog)
			}
		})
		if !finished && err == nil && round >= roundsBeforeSnapshot {
			finished, err = k.takeSnapshot(ctx, done)
		}
		if finished {
			return nil
		}
		if err = cmp.Or(err, k.cache.DiskError()); err != nil {
			return err
		}
		drawings = false
	}
}

// follow fetches the exact pages that the areas lack, whenever they have fallen behind.
func (k *Areas) follow() {
	const rest, afterFailure = 200 * time.Millisecond, 5 * time.Second
	for ctx := k.session.Context(); ; {
		select {
		case <-k.behind:
			began := time.Now()
			if k.inTurn(ctx, func() error { return k.fill(ctx, false, func(feature.Catalog) {}) }) != nil {
				time.AfterFunc(afterFailure, func() { queue.Signal(k.behind) })
			}
			queue.Sleep(ctx, rest+min(time.Since(began), time.Minute)) // a storm of commits gets half of the link
		case <-ctx.Done():
			return
		}
	}
}

// refillBriefly lets a short run leave the areas current, unless that takes long.
func (k *Areas) refillBriefly() {
	const patience, roundTrips = 2 * time.Second, 3
	if len(k.pinsOf(k.session.CatalogFor(true), false)) > 0 && k.session.Status().Online {
		ctx, cancel := context.WithTimeout(k.session.Context(), patience+roundTrips*k.session.RoundTrip())
		defer cancel()
		_ = k.Refill(ctx) // they are whole without it
	}
	k.session.Synced(k.saveChecked)
}
