package session

import (
	"context"
	"errors"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Fetch gets copies under the session, and caches those that no commit has
// overtaken. It calls arrived, if set, during a step, and then receive, if set, outside it.
func (s *Session) Fetch(ctx context.Context, request feature.PageRequest, arrived func(key feature.PageKey, block feature.Block, current bool), receive func(feature.PageKey, feature.Block) error) error {
	return s.fetch(ctx, request, arrived, func(p feature.Page, block feature.Block) error {
		if receive == nil {
			return nil
		}
		return receive(p.Key, block)
	})
}

// FetchPacked is like Fetch, for a caller that wants the pages as they travel.
func (s *Session) FetchPacked(ctx context.Context, request feature.PageRequest, receive func(feature.Page)) error {
	return s.fetch(ctx, request, nil, func(p feature.Page, _ feature.Block) error { receive(p); return nil })
}

func (s *Session) fetch(ctx context.Context, request feature.PageRequest, arrived func(feature.PageKey, feature.Block, bool), receive func(feature.Page, feature.Block) error) (err error) {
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
	came, absent := map[feature.PageKey]bool{}, slices.Clone(request.Features)
	request.Bases = s.Cache.Bases(request)
	bases := newBases(s.Cache, request.Bases)
	take := func(p feature.Page) (err error) {
		if s.Traffic.Bytes.Add(int64(len(p.Data))); came[p.Key] {
			return nil
		}
		if p, err = bases.complete(p); err != nil {
			return err
		}
		var block feature.Block
		base := bases.of(p.Key) // which the page is about to replace
		err = s.Reach(ctx, request.Holder, markOf(p), func(*txn.Client) (err error) {
			var current bool
			if block, current, err = s.admit(request.Holder, p); err == nil && arrived != nil {
				arrived(p.Key, block, current)
			}
			return err
		})
		if err == nil {
			bases.keepDeparted(p.Key, base, page.Exact(block))
		}
		if err == nil && p.Key.Part == feature.PartGeometry {
			absent = slices.DeleteFunc(absent, func(ref feature.Ref) bool {
				_, found := page.Exact(block).Find(ref.ID)
				return found && ref.Layer == p.Key.Layer
			})
		}
		if came[p.Key] = true; err != nil {
			return err
		}
		return receive(p, block)
	}
	if err = s.Bridge.Fetch(ctx, request, take); errors.Is(err, patch.ErrOtherBase) {
		request.Bases = nil // one has been evicted meanwhile, or is of another history
		err = s.Bridge.Fetch(ctx, request, take)
	}
	if err == nil && len(absent) > 0 {
		return s.reachHead(ctx, request.Holder)
	}
	return err
}

// reachHead is Reach for the news that a feature does not exist, which comes with no revision.
func (s *Session) reachHead(ctx context.Context, holder feature.Holder) error {
	waitedFor := false
	if s.Step(func(m *txn.Client, now txn.Instant) { waitedFor = m.WaitedFor(now) }); waitedFor {
		return nil
	}
	s.Traffic.RoundTrips.Add(1)
	catalog, err := s.Bridge.Catalog(ctx)
	if err != nil {
		return err
	}
	return s.Reach(ctx, holder, wire.Head(wire.FromCatalog(catalog)), func(*txn.Client) error { return nil })
}

func markOf(p feature.Page) *cairnv1.Mark {
	return &cairnv1.Mark{Revision: p.Revision, Commit: uint64(p.Commit)}
}

// Reach calls use during a step, once what a fetch has read at a mark may be used. See [txn.Client.Reached].
func (s *Session) Reach(ctx context.Context, holder feature.Holder, read *cairnv1.Mark, use func(*txn.Client) error) (err error) {
	for reached := false; !reached && err == nil; {
		s.Step(func(m *txn.Client, now txn.Instant) {
			if reached = m.Reached(now, holder, read); reached {
				err = use(m)
			}
		})
		if !reached {
			err = s.AwaitRevision(ctx, read.GetRevision())
		}
	}
	return err
}

// AwaitRevision waits until the cache has been given every commit up to a revision, or the session has ended.
func (s *Session) AwaitRevision(ctx context.Context, revision uint64) error {
	return s.await(ctx, leaseWait, func(txn.Instant) bool { return s.machine.State() == nil || s.machine.State().GetSynced() >= revision })
}

// admit returns the block of a page as it was read, and whether that is still current.
func (s *Session) admit(holder feature.Holder, p feature.Page) (block feature.Block, current bool, err error) {
	copied := txn.Copy{Page: p.Key, Split: page.IsSplit(p)}
	if current, err = s.machine.Fetched(holder, copied, markOf(p)); err != nil {
		return nil, false, err
	}
	defer s.reportIfGone(p.Key)
	s.memo.saveState(s.Cache, s.machine.State())
	layer, listed := s.memo.catalog.Layer(p.Key.Layer)
	drawing := p.Key.Part == feature.PartDrawing
	current = current && listed && (!drawing || p.Revision >= layer.Restyled)
	wanted := listed && (drawing || !s.isKept(p.Key))
	if current && wanted {
		block, err = s.Cache.Put(p)
		return block, true, err
	}
	if block, err = page.Unpack(p); err == nil && wanted && !drawing {
		err = s.putOvertaken(p, block, s.machine.Overtakers(copied, markOf(p)))
	}
	return block, current, err
}

// isKept reports whether a pin has an exact page. Another copy is no better, and one that has been split since would leave a hole.
func (s *Session) isKept(key feature.PageKey) bool {
	cache, other := s.Cache.View(false), key
	other.Part ^= feature.PartsExact
	a, b := cache.Describe(key), cache.Describe(other)
	return a.Pinned && b.Pinned && a.Split == b.Split
}

// putOvertaken caches an exact page with the commits that it has missed, or else as the base of the next.
func (s *Session) putOvertaken(p feature.Page, block feature.Block, updates []*txn.Update) (err error) {
	for _, update := range updates {
		revision := update.Applied.GetMark().GetRevision()
		if affected.Of(&cairnv1.Writes{Outlines: update.Writes.GetOutlines()}).Touches(p.Key, page.IsSplit(p)) {
			if s.Cache.Where(p.Key) == datacache.Nowhere {
				s.Cache.Together(func() {
					_, err = s.Cache.Put(p)
					s.Cache.Outdate(revision-1, p.Key)
				})
			}
			return err
		}
		edits, err := patch.Edits(update.Writes.GetRows(), revision)
		if err == nil {
			p.Revision = revision
			p.Data, err = patch.Edited(p.Key, page.Exact(block), edits)
		}
		if err == nil {
			block, err = page.Unpack(p)
		}
		if err != nil {
			return nil //nolint:nilerr // it is only not cached
		}
	}
	_, err = s.Cache.Put(p)
	return err
}
