package session

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/page"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Fetch gets copies under the session, and caches those that no commit has
// overtaken. It calls arrived, if set, during a step, and then receive, if set, outside it.
func (s *Session) Fetch(ctx context.Context, request feature.PageRequest, arrived func(key feature.PageKey, block feature.Block, current bool), receive func(feature.PageKey, feature.Block) error) (err error) {
	s.Step(func(*txn.Client, txn.Instant) { request.Holder, err = s.machine.BeginFetch() })
	if err != nil {
		return err
	}
	defer s.Step(func(*txn.Client, txn.Instant) {
		s.machine.EndFetch(request.Holder)
		for _, ref := range request.Features { // that one does not exist is not cached
			s.machine.Evicted(txn.Copy{Page: feature.PageKey{Layer: ref.Layer}, Absent: ref.ID})
		}
	})
	return s.Bridge.Fetch(ctx, request, func(p feature.Page) (err error) {
		s.Traffic.Bytes.Add(int64(len(p.Data)))
		var block feature.Block
		s.Step(func(*txn.Client, txn.Instant) {
			var current bool
			if block, current, err = s.admit(request.Holder, p); err == nil && arrived != nil {
				arrived(p.Key, block, current)
			}
		})
		if err != nil || receive == nil {
			return err
		}
		return receive(p.Key, block)
	})
}

func (s *Session) admit(holder feature.Holder, p feature.Page) (block feature.Block, current bool, err error) {
	current, err = s.machine.Fetched(holder, txn.Copy{Page: p.Key, Split: page.IsSplit(p)}, &cairnv1.Mark{Revision: p.Revision, Commit: uint64(p.Commit)})
	if err != nil {
		return nil, false, err
	}
	defer s.reportIfGone(p.Key)
	layer, listed := s.memo.catalog.Layer(p.Key.Layer)
	if !current || !listed || p.Key.Part == feature.PartDrawing && p.Revision < layer.Restyled {
		block, err = page.Unpack(p)
		return block, false, err
	}
	s.memo.saveState(s.Cache, s.machine.State())
	block, err = s.Cache.Put(p)
	return block, true, err
}

// FetchSnapshot gets pages that are neither cached nor called back.
func (s *Session) FetchSnapshot(ctx context.Context, request feature.PageRequest, receive func(feature.PageKey, feature.Block) error) error {
	return s.Bridge.Fetch(ctx, request, func(p feature.Page) error {
		s.Traffic.Bytes.Add(int64(len(p.Data)))
		block, err := page.Unpack(p)
		if err != nil {
			return err
		}
		return receive(p.Key, block)
	})
}
