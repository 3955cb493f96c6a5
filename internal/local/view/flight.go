package view

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
)

const (
	// nearbyBytes of the pages around a view follow those that it needs. On a
	// 50 Mbit/s link they are in before the reply to the next request could be.
	nearbyBytes = 64 << 10
	// linger is how long a request outlives the view that made it. During a drag
	// each view lasts less than a round trip, and the next wants the same pages.
	linger = 100 * time.Millisecond
)

// A slot is a drawing page on its way. Its result is set, under flights.mu, before done is closed.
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

// flights are the requests that are under way.
type flights struct {
	session *session.Session

	// mu is taken during the session's steps, so no step may be begun under it.
	mu sync.Mutex
	// slots has the pages that are on their way, and that no commit has changed since they were asked for.
	slots map[feature.PageKey]*slot
}

// request returns a slot for each page that is not cached, asking in one round
// trip for those that are not on their way already. Call leave when done with them.
func (fs *flights) request(keys []feature.PageKey, nearby func() []feature.PageKey) (slots map[feature.PageKey]*slot, leave func()) {
	ctx, cancel := context.WithCancel(fs.session.Context())
	own := &flight{slots: map[feature.PageKey]*slot{}, cancel: cancel}
	slots, joined, request := fs.board(own, keys, nearby)
	if len(request.Needed) > 0 {
		fs.launch(ctx, own, request)
	} else {
		cancel()
	}
	return slots, func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		for _, f := range joined {
			if f.views--; f.views == 0 && len(f.slots) > 0 {
				time.AfterFunc(linger, func() { fs.abandon(f) })
			}
		}
	}
}

// board joins the flights that are bringing some pages, and puts the rest on a new one, whose request it returns.
func (fs *flights) board(own *flight, keys []feature.PageKey, nearby func() []feature.PageKey) (slots map[feature.PageKey]*slot, joined []*flight, request feature.PageRequest) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	cache := fs.session.Cache
	slots = map[feature.PageKey]*slot{}
	for _, key := range keys {
		if cache.Where(key) != datacache.Nowhere {
			continue
		}
		if fs.slots[key] == nil {
			cache.Get(key) // to count the miss, as Where does not
			fs.slots[key] = &slot{flight: own, done: make(chan struct{})}
			own.slots[key], request.Needed = fs.slots[key], append(request.Needed, pageRange(key))
		}
		if slots[key] = fs.slots[key]; !slices.Contains(joined, slots[key].flight) {
			joined = append(joined, slots[key].flight)
			slots[key].flight.views++
		}
	}
	if len(request.Needed) > 0 {
		around := slices.DeleteFunc(nearby(), func(key feature.PageKey) bool { return fs.slots[key] != nil || cache.Where(key) != datacache.Nowhere })
		request.Nearby, request.NearbyBytes = wire.Each(around, pageRange), nearbyBytes
	}
	return slots, joined, request
}

func pageRange(key feature.PageKey) feature.PageRange {
	return feature.PageRange{Layer: key.Layer, Cell: key.Cell, Parts: key.Part}
}

var errLeftOut = errors.New("the database left out a page that was asked for")

func (fs *flights) launch(ctx context.Context, f *flight, request feature.PageRequest) {
	arrived := func(key feature.PageKey, block feature.Block, current bool) {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		if f.slots[key].fill(block, nil); current || fs.slots[key] == f.slots[key] {
			fs.deliver(key, block)
		}
		delete(f.slots, key)
	}
	end := func(err error) {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		fs.land(f, err)
	}
	if fs.session.Go(func() { end(cmp.Or(fs.session.Fetch(ctx, request, arrived, nil), errLeftOut)) }) {
		fs.session.Traffic.RoundTrips.Add(1)
	} else {
		end(session.ErrClosed)
	}
}

// offer passes on a page that has been fetched ahead, if it is current.
func (fs *flights) offer(key feature.PageKey, block feature.Block, current bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if current {
		fs.deliver(key, block)
	}
}

// deliver gives a page to the views that are waiting for it, whichever request has brought it. It needs fs.mu.
func (fs *flights) deliver(key feature.PageKey, block feature.Block) {
	fs.slots[key].fill(block, nil)
	delete(fs.slots, key)
}

// land ends a flight, failing the slots that it has not filled. It needs fs.mu.
func (fs *flights) land(f *flight, err error) {
	f.cancel()
	for key, s := range f.slots {
		if s.fill(nil, err); fs.slots[key] == s {
			delete(fs.slots, key)
		}
	}
	clear(f.slots)
}

func (fs *flights) abandon(f *flight) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f.views == 0 && len(f.slots) > 0 {
		fs.land(f, context.Canceled)
	}
}

// outdate keeps later views from waiting for some pages, which may be from before a change.
func (fs *flights) outdate(changed func(feature.PageKey) bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	maps.DeleteFunc(fs.slots, func(key feature.PageKey, _ *slot) bool { return changed(key) })
}

func (fs *flights) idle() bool {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return len(fs.slots) == 0
}
