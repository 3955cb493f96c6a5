package client

import (
	"context"
	"errors"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/page"
)

var errNotCached = fault.New(feature.ErrUnavailable, "the cache does not hold all of the answer, and the client is offline; ask once while connected")

// A source gives the analyzer a transaction's pages. A snapshot has none at hand, and keeps none.
type source struct {
	tx       *Tx
	snapshot bool
}

func (s source) Has(key feature.PageKey) bool {
	return s.snapshot || s.tx.client.cache.Where(key) != datacache.Nowhere
}

func (s source) Get(key feature.PageKey) (block feature.Block) {
	if !s.snapshot {
		block, _ = s.tx.client.cache.Get(key)
	}
	return block
}

func (s source) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.PageKey, feature.Block) error) (err error) {
	c := s.tx.client
	if s.tx.txn == nil {
		return errNotCached
	}
	if c.roundTrips.Add(1); !s.snapshot {
		err = c.fetch(ctx, request, nil, receive)
	} else {
		request.Nearby = nil
		err = c.bridge.Fetch(ctx, request, func(p feature.Page) error {
			c.bytes.Add(int64(len(p.Data)))
			block, err := page.Unpack(p)
			if err != nil {
				return err
			}
			return receive(p.Key, block)
		})
	}
	s.tx.interrupted = errors.Is(err, feature.ErrUnavailable)
	return err
}
