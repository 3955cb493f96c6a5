package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/wire"
)

const (
	// nearbyBytes of the pages around a view follow those that it needs. On a
	// 50 Mbit/s link they are in before the reply to the next request could be.
	nearbyBytes = 64 << 10
	// linger is how long a request outlives the view that made it. During a drag
	// each view lasts less than a round trip, and the next wants the same pages.
	linger = 100 * time.Millisecond
)

// A slot is a drawing page on its way. Its result is set, under Client.mu, before done is closed.
type slot struct {
	flight *flight
	done   chan struct{}
	filled bool
	block  feature.Block
	err    error
}

func (s *slot) fill(block feature.Block, err error) {
	if s != nil && !s.filled {
		s.filled, s.block, s.err = true, block, err
		close(s.done)
	}
}

// A flight is one request for drawing pages, which any number of views may be waiting for.
type flight struct {
	slots  map[feature.PageKey]*slot
	views  int
	cancel context.CancelFunc
}

// request returns a slot for each page that is not cached, asking in one round
// trip for those that are not on their way already. Call leave when done with them.
func (c *Client) request(keys []feature.PageKey, nearby func() []feature.PageKey) (slots map[feature.PageKey]*slot, leave func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	own := &flight{slots: map[feature.PageKey]*slot{}}
	slots = map[feature.PageKey]*slot{}
	var needed []feature.PageKey
	var joined []*flight
	for _, key := range keys {
		if c.cache.Where(key) != datacache.Nowhere {
			continue
		}
		if c.slots[key] == nil {
			c.cache.Get(key) // to count the miss, as Where does not
			c.slots[key] = &slot{flight: own, done: make(chan struct{})}
			own.slots[key], needed = c.slots[key], append(needed, key)
		}
		if slots[key] = c.slots[key]; !slices.Contains(joined, slots[key].flight) {
			joined = append(joined, slots[key].flight)
			slots[key].flight.views++
		}
	}
	if len(needed) > 0 {
		around := slices.DeleteFunc(nearby(), func(key feature.PageKey) bool { return c.slots[key] != nil || c.cache.Where(key) != datacache.Nowhere })
		c.launch(own, feature.PageRequest{Needed: wire.Each(needed, pageRange), Nearby: wire.Each(around, pageRange), NearbyBytes: nearbyBytes})
	}
	return slots, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, f := range joined {
			if f.views--; f.views == 0 && len(f.slots) > 0 {
				time.AfterFunc(linger, func() { c.abandon(f) })
			}
		}
	}
}

func pageRange(key feature.PageKey) feature.PageRange {
	return feature.PageRange{Layer: key.Layer, Cell: key.Cell, Parts: key.Part}
}

// launch needs c.mu.
func (c *Client) launch(f *flight, request feature.PageRequest) {
	var ctx context.Context
	if ctx, f.cancel = context.WithCancel(c.closed); c.link.leaving {
		c.land(f, errClosed)
		return
	}
	c.roundTrips.Add(1)
	c.background.Go(func() {
		err := c.fetch(ctx, request, func(key feature.PageKey, block feature.Block, current bool) {
			f.slots[key].fill(block, nil)
			c.offer(key, block, current || c.slots[key] == f.slots[key])
			delete(f.slots, key)
		}, nil)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.land(f, cmp.Or(err, errLeftOut))
	})
}

// offer gives a page to the views that are waiting for it, whichever request has brought it. It needs c.mu.
func (c *Client) offer(key feature.PageKey, block feature.Block, current bool) {
	if current {
		c.slots[key].fill(block, nil)
		delete(c.slots, key)
	}
}

var errLeftOut = errors.New("the database left out a page that was asked for")

// land ends a flight, failing the slots that it has not filled. It needs c.mu.
func (c *Client) land(f *flight, err error) {
	f.cancel()
	for key, s := range f.slots {
		if s.fill(nil, err); c.slots[key] == s {
			delete(c.slots, key)
		}
	}
	clear(f.slots)
}

func (c *Client) abandon(f *flight) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.views == 0 && len(f.slots) > 0 {
		c.land(f, context.Canceled)
	}
}
