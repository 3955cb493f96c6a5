// Package statistics answers aggregate queries in SQL. Its cache is a semantic one that does no I/O:
// it answers a query from the groups of an earlier one, and folds each commit into them. Its [Service]
// joins that to a session. docs/internals/statistics.md gives the rules.
package statistics

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

// A resultCache belongs to one database. Neither it nor its lookups are safe for concurrent use.
type resultCache struct {
	// Confirmed is the last time at which no commit can have been missed. Its owner sets it.
	Confirmed time.Time

	limits  limits
	entries []*entry
	// clock counts the queries.
	clock uint64
	open  []*lookup
}

type limits struct {
	volatile, virtual int
	// groups bounds all the entries that are not pinned, and half of it any one entry.
	groups int
	// recent is for how many queries a match counts.
	recent uint64
}

// newCache returns an empty cache.
func newCache() *resultCache {
	return &resultCache{limits: limits{volatile: 125, virtual: 125, groups: 200_000, recent: 1000}}
}

type class uint32

const (
	virtual class = iota
	volatile
	persistent
)

// An entry is a plan, its history, and its result on some grounds.
type entry struct {
	*shape
	text  string
	class class
	// period is how stale the entry may be, or 0 if it is exact.
	period time.Duration
	history
	parts map[sql.Ground]*part
	// rim is the only one among the parts of a tiled entry.
	rim     sql.Ground
	program *sql.Program // made for the first commit
}

// A part is an entry's result on one ground.
type part struct {
	groups *sql.Groups
	// mark is the revision that the groups are of.
	mark *cairnv1.Mark
	// live means that commits reach it. Otherwise it is behind, and its groups never change.
	live bool
	at   time.Time
	// settled is a pinned part as it was before it came into doubt, for use offline.
	settled *part
}

func (e *entry) answers() bool { return e.class != virtual && len(e.parts) > 0 }

func (e *entry) size() (groups int) {
	for _, p := range e.parts {
		groups += p.groups.Len() + 1
	}
	return groups
}

// current returns the part on a ground if it may be answered from as it is.
func (e *entry) current(ground sql.Ground, now time.Time) *part {
	if p := e.parts[ground]; p != nil && (p.live || !now.Before(p.at) && now.Sub(p.at) < e.period) {
		return p
	}
	return nil
}

// lastCurrent returns when a part was last known to be current.
func (c *resultCache) lastCurrent(p *part) time.Time {
	if p.live && c.Confirmed.After(p.at) {
		return c.Confirmed
	}
	return p.at
}

func (c *resultCache) remove(e *entry) {
	c.entries = slices.DeleteFunc(c.entries, func(other *entry) bool { return other == e })
}

// Followed returns the layers whose every commit must be given to Apply.
func (c *resultCache) Followed() map[feature.LayerID]bool {
	layers := map[feature.LayerID]bool{}
	for _, e := range c.entries {
		for _, id := range e.plan.Layers {
			if e.isLive() {
				layers[id] = true
			}
		}
	}
	return layers
}

// isLive needs to look at only one part, as a tile that falls behind is dropped.
func (e *entry) isLive() bool {
	for _, p := range e.parts {
		return p.live
	}
	return false
}

// Pinned returns the text of each pinned query.
func (c *resultCache) Pinned() (texts []string) {
	for _, e := range c.entries {
		if e.class == persistent {
			texts = append(texts, e.text)
		}
	}
	return texts
}

// Unpin makes virtual the pinned entries that have this text or, if there is a plan, are equivalent to it.
func (c *resultCache) Unpin(text string, plan *sql.Plan) (found bool) {
	for _, e := range slices.Clone(c.entries) {
		if e.class == persistent && (e.text == text || plan != nil && equivalent(e.shape, shapeOf(*plan, false))) {
			e.class, found = virtual, true
			c.trim(lfurc, e)
		}
	}
	return found
}
