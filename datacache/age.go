package datacache

import (
	"cmp"
	"slices"
	"time"
)

// Ages go by the wall clock, which unlike the monotonic one runs on between runs and during sleep.
func (c *DataCache) expired(e *entry, now time.Time) bool {
	return time.Duration(now.UnixNano()-e.fetched) >= c.options.MaxAge
}

// The methods below need c.mu.

// startAgeing lists an entry. One that is as old as the entry it replaces takes its place.
func (c *DataCache) startAgeing(e, old *entry) {
	switch {
	case c.options.MaxAge == 0:
	case old != nil && old.fetched == e.fetched && old.age != nil:
		e.age = c.ages.InsertAfter(e, old.age)
	default:
		e.age = c.ages.PushBack(e)
	}
	if old != nil {
		c.stopAgeing(old)
	}
}

func (c *DataCache) stopAgeing(e *entry) {
	if e.age != nil {
		c.ages.Remove(e.age)
		e.age = nil
	}
}

// listAges makes the list anew, with the pinned entries that expire has taken off it.
func (c *DataCache) listAges() {
	if c.options.MaxAge == 0 {
		return
	}
	for _, e := range slices.SortedFunc(c.entries, func(a, b *entry) int { return cmp.Compare(a.fetched, b.fetched) }) {
		c.stopAgeing(e)
		c.startAgeing(e, nil)
	}
	c.expire()
}

func (c *DataCache) expire() {
	if c.ages.Len() == 0 {
		return
	}
	for now := time.Now(); c.ages.Len() > 0; {
		e := c.ages.Front().Value.(*entry)
		if !c.expired(e, now) {
			return
		}
		if c.stopAgeing(e); !e.pinned {
			c.remove(e)
		}
	}
}
