package datacache

import (
	"sync"
	"time"

	"cairn/feature"
)

// hitDelay is the longest that the policies wait to hear of a hit.
const hitDelay = 10 * time.Millisecond

// A resident is a page in memory, as readers find it without the cache's lock.
type resident struct {
	entry *entry
	block feature.Block
}

// A packedKey is a page's key without padding, which is hashed in one step and not field by field.
type packedKey [3]uint64

func pack(key feature.PageKey) packedKey {
	rest := uint64(key.Cell.Level)<<16 | uint64(key.Part)<<8
	if key.Cell.Unplaced {
		rest++
	}
	return packedKey{uint64(key.Layer), uint64(key.Cell.X)<<32 | uint64(key.Cell.Y), rest}
}

// A hitQueue has the entries that were read from memory since the policies last
// heard. Each is in it once, so further hits on it write to nothing that cores share.
type hitQueue struct {
	mu          sync.Mutex
	first, last *entry
	timer       *time.Timer
}

func (q *hitQueue) add(e *entry) {
	if e.hit.Load() || e.hit.Swap(true) {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.first == nil {
		q.first = e
		q.timer.Reset(hitDelay)
	} else {
		q.last.nextHit = e
	}
	q.last = e
}

func (q *hitQueue) drain(use func(*entry)) {
	q.mu.Lock()
	e := q.first
	q.first, q.last = nil, nil
	q.mu.Unlock()
	for e != nil {
		next := e.nextHit
		e.nextHit = nil
		e.hit.Store(false)
		use(e)
		e = next
	}
}

// hit returns a page that is in memory and too young to expire.
func (c *DataCache) hit(key feature.PageKey) (resident, bool) {
	r, ok := c.residents.Load(pack(key))
	if !ok || c.options.MaxAge > 0 && c.expired(r.entry, time.Now()) {
		return resident{}, false
	}
	c.countHit(r.entry)
	return r, true
}

func (c *DataCache) countHit(e *entry) {
	c.memoryHits.Inc()
	c.hits.add(e)
}

// lock takes c.mu, and catches up with the hits and the time since it was last held.
func (c *DataCache) lock() {
	c.mu.Lock()
	c.hits.drain(c.use)
	c.expire()
}

func (c *DataCache) catchUp() {
	c.lock()
	defer c.mu.Unlock()
}
