package statistics

import (
	"fmt"
	"math"
	"slices"
	"time"

	"cairn/internal/data/wire"
	"cairn/internal/query/expr"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

// A query is a plan, and how the cache is to treat it.
type query struct {
	Text string
	Plan sql.Plan
	// Period is how stale the answer may be, or 0 if it must be exact.
	Period time.Duration
	Policy policy
	// Pin keeps the query's entry for good, once it has been answered.
	Pin bool
}

// A lookup is one query on its way to an answer.
type lookup struct {
	Match Match
	// Account says in plain words where the answer comes from.
	Account string
	// Age is how long ago the answer was last known to be current, or 0 if it is.
	Age time.Duration
	// Request is for the server, whose response goes to Receive. It is nil once Groups is the answer.
	Request *cairnv1.AggregateRequest
	Groups  *sql.Groups

	cache *resultCache
	query query
	began time.Time
	// shape is that of the query, and cover has all its ground.
	shape *shape
	cover []sql.Ground
	// The server is asked for the groups of plan on some grounds, or for what base lacks of them.
	plan  sql.Plan
	asked []sql.Ground
	base  *sql.Groups
	fresh map[sql.Ground]*part
	// entry, if set, is that of plan, and derivation leads from there to the query.
	entry      *entry
	derivation *derivation
	// asOf is the revision of what was taken from the cache, which the server's part must agree with.
	asOf uint64
	// missed is the commits that were applied while the request was under way.
	missed []commit
}

// A ranking is what the entries have to offer a query.
type ranking struct {
	match Match
	best  *entry
	// idle is the most valuable of those that contain the query but do not answer, and same one that is equivalent.
	idle, same *entry
}

// rank matches a query against every entry, and credits those that match.
func (c *resultCache) rank(q query, s *shape, now time.Time) (r ranking) {
	c.clock++
	for _, e := range c.entries {
		e.age(c.clock, c.limits.recent)
		m := Disjoint
		if e.period == q.Period {
			m = e.match(s)
		}
		if m == Disjoint {
			continue
		}
		if e.credit(c.clock, m); m == Containing && q.Pin && s.match(e.shape) == Containing {
			r.same = e
		}
		switch {
		case !e.answers() && m == Containing && (r.idle == nil || e.value > r.idle.value):
			r.idle = e
		case e.answers() && (m > r.match || m == r.match && e.cost(now) < r.best.cost(now)):
			r.match, r.best = m, e
		}
	}
	return r
}

// cost orders the entries that match a query equally well.
func (e *entry) cost(now time.Time) int {
	if p := e.current(sql.Everywhere, now); p != nil {
		return p.groups.Len()
	}
	return math.MaxInt - len(e.parts)
}

// begin decides whether a query with a window is put together from tiles.
func (c *resultCache) begin(q query, now time.Time) *lookup {
	l := &lookup{cache: c, query: q, began: now, shape: shapeOf(q.Plan, false), cover: []sql.Ground{sql.Everywhere}, asOf: math.MaxUint64}
	containsAll := func(e *entry) bool { return e.answers() && e.period == 0 && e.match(l.shape) == Containing }
	if rest, window, found := q.Plan.WithoutWindow(); found && !q.Pin && q.Period == 0 && !slices.ContainsFunc(c.entries, containsAll) {
		l.shape, l.cover = shapeOf(rest, true), sql.Cover(window)
	}
	l.Groups = sql.NewGroups(l.shape.plan)
	return l
}

// Look answers a query as far as the cache can. Every commit to its layers that any
// client may know of must have been applied. A lookup with a Request must be closed.
func (c *resultCache) Look(q query, now time.Time) *lookup {
	l := c.begin(q, now)
	r := c.rank(q, l.shape, now)
	if l.Match = r.match; r.best != nil && r.match >= ByPredicate {
		r.best.use(c.clock)
	}
	switch {
	case q.Pin:
		l.entry = c.entryToPin(q, l.shape, r, now)
	case r.match == Containing:
		l.entry = r.best
	default:
		l.entry = c.replace(q, l.shape, r.idle)
	}
	if l.plan = l.shape.plan; l.entry != nil {
		l.plan = l.entry.plan
	}
	l.derivation = derive(l.plan, l.shape.plan)
	switch {
	case l.shape.tiled:
		l.takeTiles()
	case l.entry != nil && len(l.entry.parts) > 0 && (l.entry.answers() || q.Pin):
		l.takeEntry()
	case r.match == ByPredicate && l.split(r.best):
	default:
		l.askAll()
	}
	if l.Request != nil {
		c.open = append(c.open, l)
	} else if q.Pin {
		c.pin(l.entry, q.Text)
	}
	return l
}

// entryToPin returns an entry for just this query, filled from one that contains it if that is current.
func (c *resultCache) entryToPin(q query, s *shape, r ranking, now time.Time) *entry {
	e := r.same
	if e == nil {
		e = c.add(q, s)
	}
	if r.match == Containing && e.current(sql.Everywhere, now) == nil {
		d := derive(r.best.plan, e.plan)
		if p := r.best.current(sql.Everywhere, now); p != nil {
			e.parts[sql.Everywhere] = &part{groups: d.apply(p.groups), mark: p.mark, live: p.live, at: p.at}
		}
	}
	return e
}

func (l *lookup) ask(plan sql.Plan, grounds []sql.Ground) {
	l.asked = grounds
	l.Request = &cairnv1.AggregateRequest{Plan: plan.Message(), Grounds: wire.Each(grounds, sql.Ground.Message)}
}

func (l *lookup) askAll() {
	l.Groups, l.base, l.asOf = sql.NewGroups(l.shape.plan), nil, math.MaxUint64
	switch l.ask(l.plan, l.cover); l.Match {
	case Disjoint:
		l.Account = "from the server"
	case ByFunction:
		l.Account = "from the server, as the cache has only some of the measures"
	case Mixed:
		l.Account = "from the server, as the cache has only some of the rows and some of the measures"
	default:
		l.Account = "from the server, as what the cache has of it is out of date"
	}
}

// takeEntry answers from an entry that contains the query, once that is current and in no doubt.
func (l *lookup) takeEntry() {
	const mostDoubts = 32 // each is one more test for every row at the server
	p := l.entry.parts[sql.Everywhere]
	doubts, current := l.derivation.doubts(p.groups), l.entry.current(sql.Everywhere, l.began) != nil
	switch l.Match = Containing; {
	case current && len(doubts) == 0:
		if l.derivation.rollUp(l.Groups, p.groups); !p.live {
			l.Age = l.began.Sub(p.at)
		}
		l.Account = "from the cache"
	case len(doubts) == 0:
		l.ask(l.plan, l.cover)
		l.base, l.Request.Since = p.groups, p.mark
		l.Account = "from the cache, brought up to date by the server"
	case p.live && len(doubts) <= mostDoubts:
		l.ask(l.plan.And(l.entry.isOneOf(p.groups, doubts)), l.cover)
		l.base, l.asOf = p.groups.Without(doubts...), p.mark.GetRevision()
		l.Account = fmt.Sprintf("from the cache, and from the server for %d of its %d groups, whose least or greatest value had gone", len(doubts), p.groups.Len())
	default:
		l.askAll()
	}
}

// isOneOf returns the condition that a row belongs to one of some groups.
func (e *entry) isOneOf(all *sql.Groups, groups []int) expr.Condition {
	return expr.Condition{Op: expr.Or, Parts: wire.Each(groups, func(g int) (c expr.Condition) {
		for i, v := range all.Key(g) {
			c.Parts = append(c.Parts, expr.Is(e.plan.Keys[i], v))
		}
		return c
	})}
}

// split probes an entry that overlaps by predicate, and asks for the remainder. It reports whether it could.
func (l *lookup) split(e *entry) bool {
	p := e.parts[sql.Everywhere]
	if !p.live || e.match(shapeOf(l.plan, false)) != ByPredicate {
		return false
	}
	probe := derive(e.plan, l.plan)
	if len(probe.doubts(p.groups)) > 0 {
		return false
	}
	l.ask(l.plan.And(expr.Condition{Op: expr.NotTrue, Parts: e.simple}), l.cover)
	l.base, l.asOf = probe.apply(p.groups), p.mark.GetRevision()
	l.Account = "from the cache for the rows that it has, and from the server for the remainder"
	return true
}

// takeTiles adds up the grounds of a window that the entry has, and asks for the others.
func (l *lookup) takeTiles() {
	var lacking []sql.Ground
	for _, ground := range l.cover {
		var p *part
		if l.entry != nil && l.entry.answers() {
			p = l.entry.parts[ground]
		}
		if p == nil || len(l.derivation.doubts(p.groups)) > 0 {
			lacking = append(lacking, ground)
			continue
		}
		l.derivation.rollUp(l.Groups, p.groups)
		l.asOf = min(l.asOf, p.mark.GetRevision())
	}
	switch len(lacking) {
	case 0:
		l.Match, l.Account = Containing, "from the cache"
	case len(l.cover):
		l.Match = Disjoint
		l.askAll()
	default:
		l.ask(l.plan, lacking)
		l.Match = ByGround
		l.Account = fmt.Sprintf("from the cache for %d of the window's %d parts, and from the server for the rest", len(l.cover)-len(lacking), len(l.cover))
	}
}
