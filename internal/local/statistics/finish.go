package statistics

import (
	"maps"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

var (
	errTooLargeToPin = fault.New(feature.ErrInvalid, "the query has too many groups to be pinned; group by less, or narrow it with WHERE")
	errNotCached     = fault.New(feature.ErrUnavailable, "the answer does not follow from the cache, and the client is offline; pin the query while connected")
)

// Receive takes the response to the lookup's Request. If a commit has come between
// the cache's part of the answer and the server's, it leaves a Request for the whole.
// It may be slow, so does not touch the cache and can run while that is in use.
func (l *lookup) Receive(response *cairnv1.AggregateResponse) error {
	if response.GetChanged() > l.asOf {
		l.askAll()
		return nil
	}
	if len(response.GetResults()) != len(l.asked) {
		return binio.ErrMalformed
	}
	fresh := make(map[sql.Ground]*part, len(l.asked))
	for i, ground := range l.asked {
		groups, err := sql.ToGroups(l.plan, response.GetResults()[i])
		if err != nil {
			return err
		}
		if l.base != nil && (l.Request.GetSince() == nil || response.GetDifference()) {
			groups.Merge(l.base)
		}
		groups = groups.Without()
		l.derivation.rollUp(l.Groups, groups)
		fresh[ground] = &part{groups: groups, mark: response.GetMark(), live: l.query.Period == 0, at: l.began}
	}
	l.Request, l.fresh = nil, fresh
	return nil
}

// Keep offers the cache what has been received, once its owner is sure to hear of every later commit.
func (l *lookup) Keep() error {
	c, e, fresh := l.cache, l.entry, l.fresh
	if e == nil || fresh == nil {
		return nil
	}
	onlyRecorded := e.class == virtual && len(e.parts) == 0 // unlike a demoted entry, which keeps its rows
	if l.query.Pin && !slices.Contains(c.entries, e) {      // it was replaced meanwhile, so has missed commits
		clear(e.parts)
		c.entries = append(c.entries, e)
	}
	if old, p := e.parts[sql.Everywhere], fresh[sql.Everywhere]; old != nil && p.groups.InDoubt() {
		p.settled = old.settled
	}
	if rim := l.cover[len(l.cover)-1]; fresh[rim] != nil && rim.IsRim() {
		delete(e.parts, e.rim)
		e.rim = rim
	}
	if maps.Copy(e.parts, fresh); e.size() > c.limits.groups/2 {
		maps.DeleteFunc(e.parts, func(ground sql.Ground, _ *part) bool { return !slices.Contains(l.cover, ground) })
	}
	switch tooLarge := e.class != persistent && e.size() > c.limits.groups/2; {
	case tooLarge && l.query.Pin:
		c.remove(e)
		return errTooLargeToPin
	case tooLarge: // or else each query that it contains would fetch it again
		c.remove(e)
	case l.query.Pin:
		c.pin(e, l.query.Text)
	case onlyRecorded:
		clear(e.parts)
	}
	for _, missed := range l.missed {
		e.apply(missed)
	}
	c.trim(l.query.Policy, e)
	return nil
}

// Close ends a lookup. One that has no answer leaves no empty entry behind.
func (l *lookup) Close() {
	c := l.cache
	c.open = slices.DeleteFunc(c.open, func(other *lookup) bool { return other == l })
	if e := l.entry; l.fresh == nil && e != nil && e.class != persistent && len(e.parts) == 0 {
		c.remove(e)
	}
}

// Recall answers without the server, from the most recent entry that contains the query.
func (c *resultCache) Recall(q query, now time.Time) (*lookup, error) {
	if q.Pin {
		return nil, fault.New(feature.ErrUnavailable, "pinning needs the server, and the client is offline")
	}
	q.Period = 0
	l := c.begin(q, now)
	var latest time.Time
	try := func(e *entry, s *shape, cover []sql.Ground) {
		if !e.answers() || e.match(s) != Containing {
			return
		}
		if groups, at := c.recall(e, s, cover); groups != nil && at.After(latest) {
			l.Groups, latest = groups, at
		}
	}
	whole := shapeOf(q.Plan, false)
	for _, e := range c.entries {
		if try(e, whole, []sql.Ground{sql.Everywhere}); l.shape.tiled {
			try(e, l.shape, l.cover)
		}
	}
	if latest.IsZero() {
		return nil, errNotCached
	}
	l.Match, l.Account, l.Age = Containing, "from the cache, offline", max(now.Sub(latest), time.Nanosecond)
	return l, nil
}

// recall returns nil unless the entry has all the ground.
func (c *resultCache) recall(e *entry, s *shape, cover []sql.Ground) (groups *sql.Groups, at time.Time) {
	d, groups := derive(e.plan, s.plan), sql.NewGroups(s.plan)
	for _, ground := range cover {
		p := e.parts[ground]
		if p != nil && len(d.doubts(p.groups)) > 0 {
			p = p.settled
		}
		if p == nil || len(d.doubts(p.groups)) > 0 {
			return nil, at
		}
		d.rollUp(groups, p.groups)
		at = c.lastCurrent(p)
	}
	return groups, at
}

// bypass returns a lookup that neither uses nor fills a cache, for a request that has a transaction's own writes.
func bypass(plan sql.Plan, own *cairnv1.AggregateRequest) *lookup {
	l := &lookup{cache: newCache(), shape: shapeOf(plan, false), cover: []sql.Ground{sql.Everywhere}, plan: plan, derivation: derive(plan, plan)}
	l.askAll()
	l.Request.Pending, l.Request.Created = own.GetPending(), own.GetCreated()
	l.Account = "from the server, with the transaction's own writes"
	return l
}
