package engine

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/query/sql"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A run is some rows of the driver, for one goroutine to count into one result.
type run struct {
	sql.Span
	within *mercator.Rect
	ground sql.Ground
	result int
}

// load compiles the plan, and gives it the tables other than the driver.
func (a *aggregation) load(s store.Snapshot, driver int) (*sql.Program, error) {
	program, err := sql.Compile(a.plan, driver)
	if err != nil {
		return nil, err
	}
	memory := budget.Gauge{Claim: a.claim}
	return program, program.Load(func(id feature.LayerID, load func(record.Row) error) error {
		visit := func(row record.Row) error { return cmp.Or(load(row), memory.Reach(program.Weight()), a.ctx.Err()) }
		if err := a.scanPending(id, visit); err != nil {
			return err
		}
		return a.scanStored(s, id, run{Span: sql.Span{To: math.MaxUint64}}, visit)
	})
}

// newRunner charges for the groups that it makes, and for their copies in the merged result and the reply.
func (a *aggregation) newRunner(program *sql.Program) *sql.Runner {
	const copies = 2
	runner, memory := program.NewRunner(a.ctx.Err), budget.Gauge{Claim: a.claim}
	runner.Grown = func(weight int) error { return memory.Reach(copies * weight) }
	return runner
}

func (a *aggregation) scanPending(id feature.LayerID, visit func(record.Row) error) error {
	for _, change := range a.request.GetPending() {
		if change.GetLayer() == uint64(id) && change.GetAfter() != nil {
			if err := visit(wire.ToRow(change.GetId(), change.GetAfter())); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *aggregation) scanStored(s store.Snapshot, id feature.LayerID, r run, visit func(record.Row) error) error {
	if slices.Contains(a.request.GetCreated(), uint64(id)) {
		return nil
	}
	layer, err := s.Layer(id)
	if err != nil {
		return err
	}
	if len(a.pending) == 0 {
		return layer.Scan(r.From, r.To, r.within, visit)
	}
	return layer.Scan(r.From, r.To, r.within, func(row record.Row) error {
		if a.pending[feature.Ref{Layer: id, ID: row.ID}] {
			return nil
		}
		return visit(row)
	})
}

// divide picks the driver, and cuts its rows into runs.
func (a *aggregation) divide(s store.Snapshot) (driver int, runs []run) {
	add := func(ground sql.Ground, result int) {
		spans, within := ground.Spans()
		for _, span := range spans {
			runs = append(runs, run{span, within, ground, result})
		}
	}
	if !a.isWhole() {
		for result, ground := range a.grounds {
			add(ground, result)
		}
		return a.plan.Placed, runs
	}
	if rest, window, found := a.plan.WithoutWindow(); found {
		for _, ground := range sql.Cover(window) {
			add(ground, 0)
		}
		return rest.Placed, runs
	}
	sizes := wire.Each(a.plan.Layers, func(id feature.LayerID) int64 {
		layer, _ := s.Catalog.Layer(id)
		return layer.Features
	})
	driver, from := slices.Index(sizes, slices.Max(sizes)), uint64(0)
	if layer, err := s.Layer(a.plan.Layers[driver]); err == nil { // scanning reports a layer that has gone
		for _, cut := range layer.Cuts() {
			runs, from = append(runs, run{Span: sql.Span{From: from, To: cut}}), cut
		}
	}
	return driver, append(runs, run{Span: sql.Span{From: from, To: math.MaxUint64}})
}

// A scan shares the runs among the cores. A snapshot belongs to one goroutine,
// so each helper opens its own, and helps only if no commit has come between.
type scan struct {
	*aggregation
	program *sql.Program
	driver  feature.LayerID
	runs    []run
	taken   atomic.Int64
	// shares has each worker's result for each ground.
	shares  [][]*sql.Groups
	helpers crew
}

// scan returns when every run has been taken.
func (a *aggregation) scan(s store.Snapshot) (*scan, error) {
	const maxWorkers = 8
	driver, runs := a.divide(s)
	program, err := a.load(s, driver)
	if err != nil {
		return nil, err
	}
	sc, revision := &scan{aggregation: a, program: program, driver: a.plan.Layers[driver], runs: runs}, s.Catalog.Revision
	sc.helpers, _ = newCrew(a.ctx)
	workers := min(runtime.GOMAXPROCS(0), maxWorkers, len(runs))
	if err := a.claim.Take(wire.ItemWeight * (len(runs) + workers*len(a.grounds))); err != nil {
		return nil, err
	}
	for range workers {
		sc.shares = append(sc.shares, wire.Each(a.grounds, func(sql.Ground) *sql.Groups { return sql.NewGroups(a.plan) }))
	}
	for _, share := range sc.shares[1:] {
		sc.helpers.Go(func() error {
			return a.store.View(func(own store.Snapshot) error {
				if own.Catalog.Revision != revision {
					return nil
				}
				return sc.work(own, share)
			})
		})
	}
	return sc, sc.work(s, sc.shares[0])
}

func (sc *scan) work(s store.Snapshot, results []*sql.Groups) (err error) {
	runner := sc.newRunner(sc.program)
	add := func(row record.Row) error { return runner.Add(row, 1) }
	for i := sc.taken.Add(1) - 1; i < int64(len(sc.runs)) && err == nil; i = sc.taken.Add(1) - 1 {
		r := sc.runs[i]
		if err = cmp.Or(sc.ctx.Err(), runner.Aim(results[r.result], r.ground)); err == nil {
			err = sc.scanStored(s, sc.driver, r, add)
		}
	}
	return err
}

// collect adds up the workers' results, and the driver's pending rows. It must be called
// without a snapshot: a helper may be queued behind a writer that waits for all of those to end.
func (sc *scan) collect() ([]*cairnv1.Groups, error) {
	if err := sc.helpers.Wait(); err != nil {
		return nil, err
	}
	results, total := sc.shares[0], 0
	for i, result := range results {
		for _, share := range sc.shares[1:] {
			result.Merge(share[i])
		}
		if total += result.Len(); total > sql.MaxGroups {
			return nil, sql.ErrTooManyGroups
		}
	}
	runner := sc.newRunner(sc.program)
	err := runner.Aim(results[0], sql.Everywhere)
	if err == nil {
		err = sc.scanPending(sc.driver, func(row record.Row) error { return runner.Add(row, 1) })
	}
	return wire.Each(results, (*sql.Groups).Message), err
}
