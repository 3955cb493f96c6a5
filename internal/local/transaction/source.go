package transaction

import (
	"context"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
)

// ErrNotCached refuses an offline read.
var ErrNotCached = fault.New(feature.ErrUnavailable, "the cache does not hold all of the answer, and the client is offline; ask once while connected")

// A source gives the analyzer a transaction's pages. A snapshot has none at hand, and keeps none.
type source struct {
	tx       *Tx
	snapshot bool
}

func (s source) Has(key feature.PageKey) bool {
	return s.snapshot || s.tx.cache().Describe(key).Tier != datacache.Nowhere
}

func (s source) Get(key feature.PageKey) (block feature.Block) {
	if !s.snapshot {
		block, _ = s.tx.cache().Get(key)
	}
	return block
}

func (s source) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.PageKey, feature.Block) error) error {
	if s.tx.txn == nil {
		return ErrNotCached
	}
	session := s.tx.manager.session
	if session.Traffic.RoundTrips.Add(1); s.snapshot {
		request.Nearby = nil
		return s.tx.NoteCall(session.FetchSnapshot(ctx, request, receive))
	}
	return s.tx.NoteCall(session.Fetch(ctx, request, nil, receive))
}

// Fetch brings pages into the cache.
func (tx *Tx) Fetch(request feature.PageRequest) error {
	return source{tx: tx}.Fetch(tx.ctx, request, nil)
}
