package engine

import (
	"context"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// DefaultHotBytes is the memory for pages that take work to make, and are asked for again.
const DefaultHotBytes = 64 << 20

// cool drops the hot pages that some commits are about to change.
func (e *Engine) cool(commits []*cairnv1.LogEntry, firstRevision uint64) {
	where := affected.Set{}
	for _, commit := range commits {
		where.AddWrites(commit.GetWrites())
		for _, change := range commit.GetWrites().GetLayers() {
			where.AddEverywhere(feature.LayerID(wire.Subject(change).GetId()))
		}
	}
	for layer := range where {
		e.hot.Invalidate(layer, firstRevision, func(p datacache.PageInfo) bool { return where.Touches(p.Key, p.Split) })
	}
}

// HotPages returns the counters of the pages kept in memory.
func (e *Engine) HotPages() datacache.TierStats { return e.hot.Stats() }

// emitHot sends a page from memory, or else makes it and keeps it there.
func (f *fetch) emitHot(key feature.PageKey, build func() ([]byte, error)) (err error) {
	data, ok := f.hot.Get(key, f.snapshot.Catalog.Revision)
	if !ok {
		if data, err = build(); err != nil {
			return err
		}
		f.keep(key, data)
	}
	return f.emit(key, data)
}

func (f *fetch) keep(key feature.PageKey, data []byte) {
	f.hot.Put(feature.Page{Key: key, Revision: f.snapshot.Catalog.Revision, Data: data})
}

// Measure returns the size of some pages.
func (e *Engine) Measure(ctx context.Context, pages []feature.PageRange) (size int64, err error) {
	err = e.Fetch(ctx, feature.PageRequest{Needed: pages}, func(p feature.Page) error {
		size += int64(len(p.Data))
		return nil
	})
	return size, err
}
