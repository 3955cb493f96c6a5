package txn

import (
	"maps"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A lease is a bet that a copy is read more often than it is written. A client that
// keeps writers waiting has lost that bet, so it yields the ground, and confirms its reads there.
const (
	// yieldFor is the least time between two such waits for the same ground.
	yieldFor = 5 * time.Minute
	// The ground must also have been quiet, for twice as long each time.
	firstQuiet, longestQuiet = 30 * time.Second, time.Hour
	// watchFor is how long all of a layer is yielded, to see where it is being changed.
	watchFor = 2 * time.Second
	// leastMargin, in degrees, is yielded round the changes.
	leastMargin = 2
	// Round trips of more than nearby add up to a debt, which is paid off at a share of the time that passes.
	nearby, mostDebt, repaidShare = 50 * time.Millisecond, 250 * time.Millisecond, 40
	// insistFrom is the priority at which a transaction takes the lease back, so as not to starve.
	insistFrom = 4
)

type yields struct {
	grounds                   map[uint64]*ground // by layer, with 0 for the names that no layer has
	debt, debtAt, mayInsistAt time.Duration
}

// A ground is what a client knows of a layer in which it has kept a writer waiting.
type ground struct {
	since, until, quiet time.Duration
	definition          bool
	// changes holds all that have been heard of since, unless they are scattered.
	changes   *feature.Box
	scattered bool
}

// groundOf returns the layers that a commit changes, whole. Those that it creates count only by their names.
func groundOf(writes *cairnv1.Writes) (layers []*cairnv1.Yield) {
	definitions := map[uint64]bool{}
	for _, change := range writes.GetRows() {
		definitions[change.GetLayer()] = false
	}
	for _, outline := range writes.GetOutlines() {
		definitions[outline.GetLayer()] = false
	}
	for _, change := range writes.GetLayers() {
		before, after := change.GetBefore(), change.GetAfter()
		if before != nil {
			definitions[before.GetId()] = true
		} else {
			delete(definitions, after.GetId())
		}
		if after != nil && after.GetName() != before.GetName() {
			definitions[0] = true
		}
	}
	for _, id := range slices.Sorted(maps.Keys(definitions)) {
		layers = append(layers, &cairnv1.Yield{Layer: id, Definition: definitions[id]})
	}
	return layers
}

func holds(outer, inner *feature.Box) bool { return inner != nil && outer.Union(*inner) == *outer }

// box returns the part of the layer to yield, or nil for all of it.
func (g *ground) box(now time.Duration) *feature.Box {
	if g.scattered || g.definition || g.changes == nil || now < g.since+watchFor {
		return nil
	}
	b := *g.changes
	margin := max(b.East-b.West, b.North-b.South, leastMargin)
	if b = (feature.Box{West: b.West - margin, South: b.South - margin, East: b.East + margin, North: b.North + margin}); b.East-b.West >= 360 {
		return nil
	}
	return &b
}

// Yielded returns the layers that the client has yielded, whole, and for how much longer at most.
func (c *Client) Yielded(now Instant) (layers []*cairnv1.Yield, longest time.Duration) {
	for _, id := range slices.Sorted(maps.Keys(c.grounds)) {
		if g := c.grounds[id]; now.Monotonic < g.until {
			layers, longest = append(layers, &cairnv1.Yield{Layer: id, Definition: g.definition}), max(longest, g.until-now.Monotonic)
		}
	}
	return layers, longest
}

// Yield gives up the lease on some layers for a time, as an earlier run had done.
func (c *Client) Yield(now Instant, layers []*cairnv1.Yield, length time.Duration) {
	if c.grounds == nil {
		c.grounds = map[uint64]*ground{}
	}
	for _, y := range layers {
		g := c.grounds[y.GetLayer()]
		switch {
		case g == nil:
			g = &ground{since: now.Monotonic, quiet: firstQuiet}
		case now.Monotonic >= g.until:
			g = &ground{since: now.Monotonic, quiet: min(2*g.quiet, longestQuiet)}
		case g.box(now.Monotonic) == nil && (g.definition || !y.GetDefinition()):
			continue
		default: // what it had yielded was not enough
			g.scattered = true
		}
		g.until, g.definition = max(g.until, now.Monotonic+length), g.definition || y.GetDefinition()
		c.grounds[y.GetLayer()], c.renewNow, c.mayInsistAt = g, true, max(c.mayInsistAt, now.Monotonic+length)
	}
}

// considerInsisting lets a transaction that keeps losing take the lease back. That keeps writers waiting again, so it is
// done for only one call in a while.
func (c *Client) considerInsisting(now Instant, t *Txn) {
	if t.priority >= insistFrom && !t.insists && !t.over && len(c.lastRenewal().yielded) > 0 && (t.insisted || now.Monotonic >= c.mayInsistAt) {
		t.insists, c.renewNow, c.mayInsistAt = true, true, now.Monotonic+yieldFor
		c.Refresh(t)
	}
}

func (c *Client) insistsOn(y *cairnv1.Yield) bool {
	return slices.ContainsFunc(c.txns, func(t *Txn) bool { return t.insists && (t.tried == nil || c.yieldCovers(y, t.tried)) })
}

func (c *Client) toYield(now Instant) []*cairnv1.Yield {
	if c.Protocol < 2 || c.agreed == 1 {
		return nil
	}
	layers, _ := c.Yielded(now)
	layers = slices.DeleteFunc(layers, c.insistsOn)
	for _, y := range layers {
		y.Box = wire.FromBox(c.grounds[y.GetLayer()].box(now.Monotonic))
	}
	return layers
}

// inForce returns all that the server may take for yielded. Ground comes back only with the answer to a renewal that leaves it out.
func (c *Client) inForce() []*cairnv1.Yield {
	all := slices.Clip(c.answered.yielded)
	for _, r := range c.renewals {
		all = append(all, r.yielded...)
	}
	return all
}

// noteCallback follows where yielded ground is being changed, and yields more if the client's round trips have cost writers too much.
func (c *Client) noteCallback(now Instant, writes *cairnv1.Writes) {
	if c.agreed < 2 || len(c.grounds) == 0 && c.roundTrip <= nearby {
		return
	}
	layers, where, awaited := groundOf(writes), affected.Of(writes), false
	for _, y := range layers {
		g, extent := c.grounds[y.GetLayer()], where.Extent(feature.LayerID(y.GetLayer()))
		if g == nil || now.Monotonic >= g.until {
			awaited = true
			continue
		}
		box := g.box(now.Monotonic)
		awaited = awaited || y.GetDefinition() && !g.definition || box != nil && !holds(box, extent)
	}
	if awaited && c.roundTrip > nearby {
		c.debt, c.debtAt = max(c.debt-(now.Monotonic-c.debtAt)/repaidShare, 0)+c.roundTrip, now.Monotonic
		if c.debt > mostDebt {
			c.Yield(now, layers, yieldFor)
		}
	}
	for _, y := range layers {
		if g := c.grounds[y.GetLayer()]; g != nil && now.Monotonic < g.until {
			g.heard(now.Monotonic, where.Extent(feature.LayerID(y.GetLayer())))
		}
	}
	c.keepRenewing(now) // ahead of the answer to this callback, which lets the next commit start
}

func (g *ground) heard(now time.Duration, extent *feature.Box) {
	switch g.until = max(g.until, now+g.quiet); {
	case extent == nil:
		g.scattered = true
	case g.changes == nil:
		g.changes = extent
	default:
		g.changes = new(g.changes.Union(*extent))
	}
}

// toldLate yields, unless it is one of the client's transactions and not its link that the writer is waiting for.
func (c *Client) toldLate(now Instant, late *cairnv1.Late) {
	i := slices.IndexFunc(c.locks, func(l *lock) bool { return l.commit == late.GetCommit() })
	if i >= 0 && !c.locks[i].granted {
		c.locks[i].late = late
		return
	}
	c.Yield(now, late.GetGround(), yieldFor)
}

// onYieldedGround reports whether a commit could change some reads without waiting for the client.
func (c *Client) onYieldedGround(reads *readSet) bool {
	return slices.ContainsFunc(c.inForce(), func(y *cairnv1.Yield) bool { return c.yieldCovers(y, reads) })
}

func (c *Client) yieldCovers(y *cairnv1.Yield, reads *readSet) bool {
	const fewFeatures = 8
	box, features := wire.ToBox(y.GetBox()), reads.message.GetFeatures()
	named := func(name string) bool { return c.layerNamed(name) == y.GetLayer() }
	searched := func(s *search) bool {
		return s.message.GetLayer() == y.GetLayer() && (box == nil || s.bounds() == nil || affected.BoxesMeet(*box, *s.bounds()))
	}
	read := func(m *cairnv1.FeatureRef) bool {
		return m.GetLayer() == y.GetLayer() && (box == nil || len(features) > fewFeatures || c.mayBeIn(*box, wire.ToRef(m)))
	}
	return y.GetDefinition() && (reads.catalog || slices.ContainsFunc(reads.message.GetLayers(), named)) ||
		slices.ContainsFunc(reads.searches, searched) || slices.ContainsFunc(features, read)
}

// layerNamed returns 0 if there is none.
func (c *Client) layerNamed(name string) uint64 {
	for _, l := range c.catalog.GetLayers() {
		if l.GetName() == name {
			return l.GetId()
		}
	}
	return 0
}

func (c *Client) cached(ref feature.Ref) *cairnv1.Row {
	if c.Cached == nil {
		return nil
	}
	return c.Cached(ref)
}

func (c *Client) mayBeIn(box feature.Box, ref feature.Ref) bool {
	g, err := record.Geometry(c.cached(ref).GetGeometry())
	bounds, placed := g.Bounds()
	return err != nil || !placed || affected.BoxesMeet(box, bounds)
}
