package txn_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/historycheck"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

func (c *simClient) nextPlan() {
	plan := historycheck.RandomPlan(c.w.rng)
	// A writer that is cut off soon waits for its own commit, where one that only reads goes on.
	if c.index == 2 {
		plan = historycheck.Plan{Search: plan.Search, Read: plan.Read}
	}
	if c.w.stormy {
		c.work(plan, nil)
	}
}

// An attempt carries out a plan once, a step at a time.
type attempt struct {
	*simClient
	plan   historycheck.Plan
	txn    *txn.Txn
	record *historycheck.Txn
	read   rows
}

func (c *simClient) work(plan historycheck.Plan, last *attempt) {
	c.busy++
	a := &attempt{c, plan, nil, &historycheck.Txn{Client: c.index, Start: c.w.tick(), Failed: true}, rows{}}
	if last == nil {
		a.txn = c.machine.Begin(0)
	} else {
		a.txn, a.record.Start = c.machine.Retry(last.txn), last.record.Start
	}
	c.w.history.Txns = append(c.w.history.Txns, a.record)
	a.lock(&cairnv1.Reads{Layers: []string{simLayerName}}, a.next)
}

func (a *attempt) lock(reads *cairnv1.Reads, then func()) {
	a.step(func(now txn.Instant) { a.machine.Read(now, a.txn, reads) })
	a.when(func() bool { return !a.txn.Waiting() }, func() {
		if a.txn.Err() != nil {
			a.end(a.txn.Err())
		} else {
			then()
		}
	})
}

// proceed goes on after a read, perhaps slowly, and perhaps after the cache has lost a page.
func (a *attempt) proceed(err error) {
	if err = errors.Join(a.txn.Err(), err); err != nil {
		a.end(err)
		return
	}
	if pages := a.cache.inOrder(); len(pages) > 0 && a.w.chance(0.1) {
		a.evict(pages[a.w.rng.IntN(len(pages))])
	}
	thinking := a.w.upTo(5 * time.Millisecond)
	if a.w.chance(0.02) {
		thinking = a.w.upTo(2 * time.Second)
	}
	a.later(thinking, a.next)
}

func (a *attempt) next() {
	switch searched, read := len(a.record.Searches), len(a.record.Accesses); {
	case searched < len(a.plan.Search):
		a.search(a.plan.Search[searched])
	case read < len(a.plan.Read):
		key := a.plan.Read[read]
		a.get(key, func() {
			a.record.Accesses = append(a.record.Accesses, historycheck.Access{Key: key, Saw: listOf(a.read[int64(key)])})
		})
	case a.plan.Append == 0:
		a.end(nil)
	case a.plan.Churn && len(a.read) == read:
		// Read the feature to delete, or make sure that the one to insert is not there.
		a.w.lastValue++
		key := a.record.Searches[0].Victim()
		if key == 0 {
			key = historycheck.Lists + historycheck.Key(a.w.lastValue)
		}
		a.get(key, func() { a.record.Moves = append(a.record.Moves, historycheck.Move{Key: key}) })
	default:
		a.commit()
	}
}

func (a *attempt) search(zone historycheck.Zone) {
	reads := &cairnv1.Reads{Searches: []*cairnv1.Search{{Layer: simLayer, Window: wire.FromBox(zone.Window())}}}
	if a.w.bug == unlockedSearch {
		reads = &cairnv1.Reads{}
	}
	found := func(p simPage) {
		search := historycheck.Search{Zone: zone}
		for id, row := range p.rows {
			if zoneOf(row) == zone {
				search.Found = append(search.Found, historycheck.Key(id))
			}
		}
		slices.Sort(search.Found)
		a.record.Searches = append(a.record.Searches, search)
	}
	a.lock(reads, func() {
		p, cached := a.cache.pages[quad.Ancestor(homes[zone], 1)]
		if p.split {
			p, cached = a.cache.pages[quad.Ancestor(homes[zone], 2)]
		}
		if cached {
			found(p)
			a.proceed(nil)
			return
		}
		a.fetch(zone, 0, func(pages []simPage, err error) {
			if err == nil {
				found(pages[len(pages)-1])
			}
			a.proceed(err)
		})
	})
}

func (a *attempt) get(key historycheck.Key, got func()) {
	look := func(pages []simPage) bool {
		i := slices.IndexFunc(pages, func(p simPage) bool { return p.rows[int64(key)] != nil })
		if a.read[int64(key)] = nil; i >= 0 {
			a.read[int64(key)] = pages[i].rows[int64(key)]
		}
		return i >= 0
	}
	a.lock(&cairnv1.Reads{Features: []*cairnv1.FeatureRef{{Layer: simLayer, Id: int64(key)}}}, func() {
		if look(a.cache.inOrder()) {
			got()
			a.proceed(nil)
			return
		}
		a.fetch(0, key, func(pages []simPage, err error) {
			look(pages)
			got()
			a.proceed(err)
		})
	})
}

var padding = [...]feature.Value{feature.Text(strings.Repeat("x", 33<<10)), feature.Text(strings.Repeat("y", 600))}

func (a *attempt) commit() {
	writes := &cairnv1.Writes{}
	write := func(key historycheck.Key, after *cairnv1.Row) {
		if after != nil && a.w.chance(0.2) { // large enough for a patch, or now and then for an outline
			after.Attributes = record.AppendValue(after.GetAttributes(), 1, padding[min(a.w.rng.IntN(8), 1)])
		}
		writes.Rows = append(writes.Rows, &cairnv1.RowChange{Layer: simLayer, Id: int64(key), Before: a.read[int64(key)], After: after})
	}
	if a.plan.Churn {
		if move := &a.record.Moves[0]; a.read[int64(move.Key)] == nil {
			move.To = a.plan.Search[0]
			write(move.Key, newRow(move.To, historycheck.List{}))
		} else {
			write(move.Key, nil)
		}
	}
	for i := range a.record.Accesses[:a.plan.Append] {
		a.w.lastValue++
		access := &a.record.Accesses[i]
		zone := zoneOf(a.read[int64(access.Key)])
		if access.Appended = a.w.lastValue; i == 0 && a.plan.MoveTo != 0 {
			zone, a.record.Moves = a.plan.MoveTo, append(a.record.Moves, historycheck.Move{Key: access.Key, To: a.plan.MoveTo})
		}
		write(access.Key, newRow(max(zone, 1), access.Saw.Append(access.Appended)))
	}
	if a.machine.Agreed() < 2 || !a.w.chance(0.1) {
		a.send(&cairnv1.Commit{Writes: writes})
		return
	}
	var detached *cairnv1.Commit
	if a.step(func(now txn.Instant) { detached = a.machine.Detach(now, a.txn) }); detached == nil {
		a.end(a.txn.Err())
		return
	}
	a.w.note("detached", func() string { return "" })
	a.later(a.w.upTo(time.Second), func() {
		a.txn, detached.Writes = a.machine.Begin(detached.GetPriority()), writes
		a.send(detached)
	})
}

func (a *attempt) send(commit *cairnv1.Commit) {
	id := a.w.rng.Uint64()
	commit.Id, a.committing[id] = id, a.record
	a.step(func(now txn.Instant) { a.machine.Commit(now, a.txn, commit) })
	if a.w.chance(0.02) {
		l := a.link
		a.w.after(a.w.upTo(4*a.w.lag), func() { l.cut(a.w.delay(), a.w.delay()) })
	}
	gaveUp := func() bool { return a.w.bug == forgottenDoubt && a.link == nil }
	a.when(func() bool { return !a.txn.Waiting() || gaveUp() }, func() {
		delete(a.committing, id)
		if a.record.Revision = a.txn.Revision(); a.txn.Waiting() {
			a.end(txn.ErrSessionOver)
		} else {
			a.end(a.txn.Err())
		}
	})
}

func (a *attempt) end(err error) {
	a.step(func(now txn.Instant) { a.machine.End(now, a.txn) })
	a.record.End, a.record.Failed = a.w.tick(), err != nil
	outcome := "failed"
	switch {
	case errors.Is(err, feature.ErrConflict):
		outcome = "conflict"
	case a.record.Revision != 0:
		outcome = "committed"
	case err == nil:
		outcome = "read"
	}
	a.w.note(outcome, func() string { return fmt.Sprintf("%+v", *a.record) })
	if a.busy--; err != nil {
		a.work(a.plan, a)
	} else {
		a.later(a.w.upTo(400*time.Millisecond), a.nextPlan)
	}
}
