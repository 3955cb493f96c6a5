package statistics

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

type commit struct {
	mark   *cairnv1.Mark
	writes *cairnv1.Writes
	at     time.Time
	// allowance is how many more changes may be folded into entries. A huge
	// commit must not keep the owner from renewing its lease.
	allowance int
}

const foldsPerCommit = 250_000

// Apply brings the exact entries up to a commit.
func (c *resultCache) Apply(mark *cairnv1.Mark, writes *cairnv1.Writes, now time.Time) {
	applied := commit{mark, writes, now, foldsPerCommit}
	for _, l := range c.open {
		l.missed = append(l.missed, applied)
	}
	for _, change := range writes.GetLayers() {
		if change.GetAfter() == nil {
			c.entries = slices.DeleteFunc(c.entries, func(e *entry) bool { return e.reads(change.GetBefore().GetId()) })
		}
	}
	for _, e := range c.entries {
		applied.allowance -= e.apply(applied)
	}
	c.trim(lfurc, nil)
}

// Resume takes the catalog with which a session starts. Results that have missed a commit fall
// behind, and so do all if the session is not known to follow on from them.
func (c *resultCache) Resume(catalog feature.Catalog, followsOn bool) {
	c.entries = slices.DeleteFunc(c.entries, func(e *entry) bool {
		changed := uint64(0)
		for _, id := range e.plan.Layers {
			layer, listed := catalog.Layer(id)
			if changed = max(changed, layer.Revision); !listed {
				return true
			}
		}
		for ground, p := range e.parts {
			if !followsOn || p.mark.GetRevision() < changed {
				e.fallBehind(ground, c.lastCurrent(p))
			}
		}
		return false
	})
}

func (e *entry) reads(layer uint64) bool {
	return slices.Contains(e.plan.Layers, feature.LayerID(layer))
}

// fallBehind leaves a part for the server to bring up to date. A tile is as quickly made afresh.
func (e *entry) fallBehind(ground sql.Ground, at time.Time) {
	if p := e.parts[ground]; e.tiled {
		delete(e.parts, ground)
	} else if p.live {
		p.live, p.at = false, at
	}
}

// lacks reports whether a part is still to be given a commit. A snapshot can be ahead of the callbacks.
func (p *part) lacks(c commit) bool {
	return p != nil && p.live && p.mark.GetRevision() < c.mark.GetRevision()
}

// apply returns how many changes it has looked at.
func (e *entry) apply(c commit) (folds int) {
	if !e.isLive() {
		return 0
	}
	concerned, followed := false, true
	for _, change := range c.writes.GetLayers() {
		if e.reads(wire.Subject(change).GetId()) {
			concerned, followed = true, followed && sql.KeepsRows(change)
		}
	}
	var changes []*cairnv1.RowChange
	for _, change := range c.writes.GetRows() {
		if e.reads(change.GetLayer()) {
			concerned, followed, changes = true, followed && change.GetPatch() == nil, append(changes, change)
		}
	}
	if slices.ContainsFunc(c.writes.GetOutlines(), func(o *cairnv1.Outline) bool { return e.reads(o.GetLayer()) }) {
		concerned, followed = true, false
	}
	if !concerned {
		return 0
	}
	if followed = followed && len(changes) <= c.allowance; followed {
		folds = len(changes)
	}
	if e.program == nil {
		e.program, _ = sql.Compile(e.plan, e.plan.Placed) // the server has run it
	}
	if followed && len(e.plan.Layers) > 1 {
		followed = e.passJoin(c, changes)
	} else if followed && e.fold(c, changes) != nil {
		clear(e.parts)
	}
	for ground, p := range e.parts {
		if p.lacks(c) && followed {
			p.mark = c.mark
		} else if p.lacks(c) {
			e.fallBehind(ground, c.at)
		}
	}
	return folds
}

func rowOf(change *cairnv1.RowChange, m *cairnv1.Row) *record.Row {
	if m == nil {
		return nil
	}
	return new(wire.ToRow(change.GetId(), m))
}

// groundsOf returns those on which a row of the placed table may count, among the parts that lack a commit.
func (e *entry) groundsOf(row *record.Row, c commit) ([]sql.Ground, error) {
	grounds := []sql.Ground{sql.Everywhere}
	if row == nil {
		return nil, nil
	}
	if e.tiled {
		g, err := record.Geometry(row.Geometry)
		if err != nil {
			return nil, err
		}
		home := quad.Home(row.ID, g)
		if grounds = sql.TilesOf(home); e.rim.Admits(home) {
			grounds = append(grounds, e.rim)
		}
	}
	return slices.DeleteFunc(grounds, func(ground sql.Ground) bool { return !e.parts[ground].lacks(c) }), nil
}

// fold adds a commit to an entry of one table. New values go in first, so that an extreme that stays is never in doubt.
func (e *entry) fold(c commit, changes []*cairnv1.RowChange) error {
	if p := e.parts[sql.Everywhere]; e.class == persistent && e.plan.HasExtremes() && p.lacks(c) {
		if !p.groups.InDoubt() {
			p.settled = &part{groups: p.groups.Without(), mark: p.mark, at: c.at}
		}
		defer func() {
			if !p.groups.InDoubt() {
				p.settled = nil
			}
		}()
	}
	runner, altered := e.program.NewRunner(nil), map[*sql.Groups]bool{}
	count := func(row *record.Row, times int64) error {
		grounds, err := e.groundsOf(row, c)
		for i := 0; i < len(grounds) && err == nil; i++ {
			groups := e.parts[grounds[i]].groups
			if altered[groups], err = true, runner.Aim(groups, grounds[i]); err == nil {
				err = runner.Add(*row, times)
			}
		}
		return err
	}
	for _, change := range changes {
		if err := count(rowOf(change, change.GetAfter()), 1); err != nil {
			return err
		}
	}
	for _, change := range changes {
		if err := count(rowOf(change, change.GetBefore()), -1); err != nil {
			return err
		}
	}
	for groups := range altered {
		groups.Prune()
	}
	return nil
}

// passJoin reports whether a join stays current, apart from the tiles that it drops. A
// change that matters cannot be folded in here, as its partners are at the server.
func (e *entry) passJoin(c commit, changes []*cairnv1.RowChange) bool {
	for _, change := range changes {
		before, after := rowOf(change, change.GetBefore()), rowOf(change, change.GetAfter())
		for table, layer := range e.plan.Layers {
			switch {
			case uint64(layer) != change.GetLayer():
			case e.tiled && table == e.plan.Placed:
				if !e.dropTilesOf(before, c) || !e.dropTilesOf(after, c) {
					return false
				}
			case !e.program.Ignores(table, before, after):
				return false
			}
		}
	}
	return true
}

func (e *entry) dropTilesOf(row *record.Row, c commit) bool {
	grounds, err := e.groundsOf(row, c)
	for _, ground := range grounds {
		e.fallBehind(ground, c.at)
	}
	return err == nil
}
