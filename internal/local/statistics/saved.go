package statistics

import (
	"cmp"
	"slices"
	"time"

	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

// savedGroups bounds what is kept of the entries that are not pinned, as every start has to read it.
const savedGroups = 50_000

// Save returns the cache as it is to be kept between runs.
func (c *resultCache) Save() *cairnv1.SavedStatistics {
	saved, room := &cairnv1.SavedStatistics{Clock: c.clock}, savedGroups
	for _, e := range slices.SortedStableFunc(slices.Values(c.entries), func(a, b *entry) int { return cmp.Compare(b.lastUsed, a.lastUsed) }) {
		m := &cairnv1.SavedEntry{
			Plan: e.plan.Message(), Text: []byte(e.text), Class: uint32(e.class), Tiled: e.tiled, PeriodNanos: int64(e.period),
			Matches: e.matches, LastUsed: e.lastUsed, Uses: e.uses,
		}
		if saved.Entries = append(saved.Entries, m); e.class != persistent {
			if e.size() > room {
				continue
			}
			room -= e.size()
		}
		for ground, p := range e.parts {
			p = cmp.Or(p.settled, p)
			m.Results = append(m.Results, &cairnv1.SavedResult{
				Ground: ground.Message(), Groups: p.groups.Message(), Mark: p.mark, UnixMicros: c.lastCurrent(p).UnixMicro(), Live: p.live,
			})
		}
	}
	return saved
}

// loadCache is the inverse of Save. It leaves out the entries that it cannot read.
func loadCache(saved *cairnv1.SavedStatistics) *resultCache {
	c := newCache()
	c.clock = saved.GetClock()
	for _, m := range saved.GetEntries() {
		if e, err := loadEntry(m); err == nil {
			c.entries = append(c.entries, e)
		}
	}
	return c
}

func loadEntry(m *cairnv1.SavedEntry) (*entry, error) {
	plan, err := sql.ToPlan(m.GetPlan())
	e := &entry{
		shape: shapeOf(plan, m.GetTiled()), text: string(m.GetText()), class: class(m.GetClass()), period: time.Duration(m.GetPeriodNanos()),
		history: history{lastUsed: m.GetLastUsed(), uses: m.GetUses()}, parts: map[sql.Ground]*part{},
	}
	for _, stamp := range m.GetMatches() {
		e.note(stamp)
	}
	for _, result := range m.GetResults() {
		ground, badGround := sql.ToGround(result.GetGround())
		groups, badGroups := sql.ToGroups(plan, result.GetGroups())
		e.parts[ground] = &part{groups: groups, mark: result.GetMark(), live: result.GetLive(), at: time.UnixMicro(result.GetUnixMicros())}
		if err = cmp.Or(err, badGround, badGroups); ground.IsRim() {
			e.rim = ground
		}
	}
	return e, err
}
