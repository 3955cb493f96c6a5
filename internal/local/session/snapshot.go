package session

import (
	"context"
	"errors"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
)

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

// FetchWhole returns some exact pages, packed and all of one revision. They are neither cached nor called back.
func (s *Session) FetchWhole(ctx context.Context, request feature.PageRequest) (pages []feature.Page, err error) {
	request.Bases = s.Cache.Bases(request)
	bases := newBases(s.Cache, request.Bases)
	take := func(p feature.Page) error {
		s.Traffic.Bytes.Add(int64(len(p.Data)))
		p, err := bases.complete(p)
		pages = append(pages, p)
		return err
	}
	if err = s.Bridge.Fetch(ctx, request, take); errors.Is(err, patch.ErrOtherBase) {
		request.Bases, pages = nil, nil
		err = s.Bridge.Fetch(ctx, request, take)
	}
	return pages, err
}
