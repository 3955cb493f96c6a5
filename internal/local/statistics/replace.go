package statistics

import (
	"cmp"
	"slices"

	"cairn/internal/query/sql"
)

// A policy chooses the entry that makes room for another.
type policy int

// The policies.
const (
	lfurc policy = iota
	lru
	lfu
)

// A history is how an entry has been of use, in the terms of every policy.
type history struct {
	// matches has, for each recent one, the clock << 1 | whether it was a containing one.
	matches []uint64
	// value is the sum of their weights, in halves.
	value          uint64
	lastUsed, uses uint64
}

func (h *history) credit(clock uint64, m Match) {
	if m == Containing {
		h.note(clock<<1 | 1)
	} else {
		h.note(clock << 1)
	}
}

func (h *history) note(stamp uint64) {
	h.matches, h.value = append(h.matches, stamp), h.value+1+stamp&1
}

func (h *history) use(clock uint64) { h.lastUsed, h.uses = clock, h.uses+1 }

// age lets one query pass.
func (h *history) age(clock, recent uint64) {
	for len(h.matches) > 0 && h.matches[0]>>1+recent <= clock {
		h.matches, h.value = h.matches[1:], h.value-1-h.matches[0]&1
	}
	if clock%recent == 0 {
		h.uses /= 2
	}
}

// compare orders entries from the first to go to the last. LRU breaks ties.
func (p policy) compare(a, b *entry) int {
	recency := cmp.Compare(a.lastUsed, b.lastUsed)
	switch p {
	case lfurc:
		return cmp.Or(cmp.Compare(a.value, b.value), recency)
	case lfu:
		return cmp.Or(cmp.Compare(a.uses, b.uses), recency)
	default:
		return recency
	}
}

// lowest returns the first to go among some entries, and how many they are.
func (c *resultCache) lowest(policy policy, among func(*entry) bool) (lowest *entry, count int) {
	for _, e := range c.entries {
		if among(e) {
			if count++; lowest == nil || policy.compare(e, lowest) < 0 {
				lowest = e
			}
		}
	}
	return lowest, count
}

func (c *resultCache) add(q query, s *shape) *entry {
	e := &entry{shape: s, text: q.Text, period: q.Period, parts: map[sql.Ground]*part{}}
	e.credit(c.clock, Containing)
	c.entries = append(c.entries, e)
	return e
}

// replace runs replacement for a query that no entry could answer, given the best
// idle one that contains it. It returns the entry whose plan the server is to be asked, if any.
func (c *resultCache) replace(q query, s *shape, e *entry) *entry {
	if e == nil {
		e = c.add(q, s)
	}
	e.use(c.clock)
	if e.class == virtual {
		c.promote(q.Policy, e)
	}
	c.trim(q.Policy, e)
	if e.class == virtual && !equivalent(e.shape, s) {
		return nil
	}
	return e
}

func (c *resultCache) promote(policy policy, e *entry) {
	victim, count := c.lowest(policy, func(e *entry) bool { return e.class == volatile })
	switch {
	case count < c.limits.volatile:
	case policy != lfurc:
		c.remove(victim)
	case e.value > victim.value:
		victim.class = virtual
	default:
		return
	}
	e.class = volatile
}

// trim brings the cache within its limits, but spares one entry.
func (c *resultCache) trim(policy policy, spared *entry) {
	for {
		victim, count := c.lowest(lfurc, func(e *entry) bool { return e.class == virtual && e != spared })
		if spared != nil && spared.class == virtual {
			count++
		}
		if victim == nil || count <= c.limits.virtual {
			break
		}
		c.remove(victim)
	}
	excess := -c.limits.groups
	for _, e := range c.entries {
		if e.class != persistent {
			excess += e.size()
		}
	}
	for _, class := range [...]class{virtual, volatile} {
		for excess > 0 {
			victim, _ := c.lowest(policy, func(e *entry) bool { return e.class == class && len(e.parts) > 0 && e != spared })
			if victim == nil {
				break
			}
			excess -= victim.size()
			victim.class = virtual
			clear(victim.parts)
		}
	}
}

// pin makes an entry persistent, in place of the others that it makes needless.
func (c *resultCache) pin(e *entry, text string) {
	e.class, e.text = persistent, text
	c.entries = slices.DeleteFunc(c.entries, func(other *entry) bool {
		if other.class == persistent {
			return other != e && equivalent(e.shape, other.shape)
		}
		return other.period == e.period && e.match(other.shape) == Containing
	})
}
