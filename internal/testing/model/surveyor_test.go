package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/local/kept"
	"cairn/internal/local/pending"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
)

// survived judges what a program has learnt, unless it had been killed by then.
func (w *world) survived(p *program, look func() error) {
	if p.alive.Err() == nil {
		w.judge(look)
	}
}

func (w *world) pin(ctx context.Context, _ *rand.Rand) error {
	w.note("the surveyor keeps the area")
	p := w.surveyor
	err := p.areas.Keep(ctx, kept.Area{Name: "area", Box: area, Layers: []string{layerName}})
	if err == nil {
		w.survived(p, func() error { w.pinned = true; return nil })
	}
	return err
}

// look reads the area. Online that is never stale, and offline it is as at some revision.
func (w *world) look(ctx context.Context, _ *rand.Rand) error {
	p, online, first := w.surveyor, w.online, 1
	if online {
		w.judge(func() error { first = max(w.acknowledged, 1); return nil })
	}
	features, err := testkit.Collect(p.Query(ctx, layerName, feature.Query{Window: &area}))
	found := table{}
	for _, f := range features {
		found[rowOf(&f)[keyField]] = rowOf(&f)
	}
	w.note("the surveyor sees %v", found)
	w.survived(p, func() error {
		switch {
		case err != nil && (online || !w.pinned || ctx.Err() != nil), !online && !w.pinned:
		case err != nil:
			return fmt.Errorf("the kept area does not answer offline: %w", err)
		case len(found) < len(features) || !w.answers(found, first):
			return fmt.Errorf("the area was never so from revision %d on", first)
		case !online:
			w.counts["answers from a kept area"]++
		}
		return nil
	})
	return err
}

func (w *world) editOffline(ctx context.Context, rng *rand.Rand) error {
	if err := w.look(ctx, rng); err != nil {
		return err
	}
	return w.edit(ctx, rng)
}

func (w *world) editAndSync(ctx context.Context, rng *rand.Rand) error {
	if err := w.edit(ctx, rng); err != nil {
		return err
	}
	return w.sync(ctx, rng)
}

// A change is from one row to another, where nil is no feature.
type change struct{ from, to row }

// changeOne inserts, deletes or updates a feature of the area. It favours a few, so that people meet.
func (w *world) changeOne(tx *transaction.Tx, rng *rand.Rand, earlier func(cell) token) (c change, err error) {
	l, err := tx.Layer(layerName)
	features, problem := testkit.Collect(tx.Query(layerName, feature.Query{Window: &area}))
	if err = cmp.Or(err, problem); err != nil {
		return c, err
	}
	names, kind := fieldNames(l), rng.IntN(10)
	if kind < 2 || len(features) == 0 {
		c.to = w.newRow(names)
		_, err = tx.Insert(layerName, c.to.feature(names))
		return c, err
	}
	slices.SortStableFunc(features, func(a, b feature.Feature) int { return cmp.Compare(a.Get(keyField).Int(), b.Get(keyField).Int()) })
	f := pick(rng, features[0], features[0], features[len(features)-1], features[len(features)-1], pick(rng, features...))
	if c.from = rowOf(&f); kind == 2 {
		return c, tx.Delete(layerName, f.ID)
	}
	name, t := pick(rng, names...), w.newToken()
	if name == keyField {
		f.Geometry = placeOf(t)
	} else if t = cmp.Or(map[bool]token{true: earlier(cell{c.from[keyField], column(name)})}[kind == 3], t); t != 0 {
		f.Set(name, feature.Int(t))
	}
	c.to = rowOf(&f)
	return c, tx.Update(layerName, f)
}

func (w *world) newRow(fields []string) row {
	r := row{placeField: w.newToken()}
	for _, name := range fields {
		r[column(name)] = w.newToken()
	}
	return r
}

// edit leaves a step pending, and may undo it. Now and then it sets a value back to what it was.
func (w *world) edit(ctx context.Context, rng *rand.Rand) error {
	p := w.surveyor
	var changes []change
	steps, _ := p.edits.Steps()
	err := p.edits.Change(ctx, func(tx *transaction.Tx) error {
		changes = nil
		for range 1 + rng.IntN(2) {
			c, err := w.changeOne(tx, rng, func(c cell) (t token) {
				w.judge(func() error { t = w.former[c]; return nil })
				return t
			})
			if changes = append(changes, c); err != nil {
				return err
			}
		}
		return cmp.Or(p.alive.Err(), ctx.Err())
	})
	if err != nil {
		return err
	}
	if undo, _ := p.edits.Steps(); undo > steps && rng.IntN(10) == 0 {
		w.note("the surveyor undoes %v", changes)
		return p.edits.Undo()
	}
	w.note("the surveyor edits %v", changes)
	w.judge(func() error {
		for _, c := range changes {
			for _, field := range differing(c.from, c.to) {
				w.former[cell{c.from[keyField], field}] = c.from[field]
			}
			w.owe(c.from, c.to)
		}
		return nil
	})
	return nil
}

// sync commits what does not clash, and mostly resolves the rest.
func (w *world) sync(ctx context.Context, rng *rand.Rand) error {
	p, message := w.surveyor, fmt.Sprint("sync ", w.newToken())
	w.note("the surveyor starts %s", message)
	w.judge(func() error { w.rules[message] = w.synced; return nil })
	outcome, err := pick(rng, p.edits.Sync, p.edits.Sync, p.edits.Commit)(ctx, message)
	if errors.Is(err, feature.ErrUnknown) {
		w.count("commits in doubt")
	}
	if err != nil || p.alive.Err() != nil {
		return err
	}
	left, err := p.edits.Pending()
	w.note("%s commits %d edits, and leaves %d with %d clashes", message, outcome.Committed, len(left), len(outcome.Clashes))
	w.judge(func() error { return cmp.Or(err, w.accounted(left, len(outcome.Clashes))) })
	for _, clash := range outcome.Clashes {
		if w.count("clashes"); rng.IntN(8) == 0 {
			continue
		}
		chosen := choose(clash, rng)
		w.note("the surveyor resolves %v, mine %v, theirs %v (%s) as %v", rowOf(clash.Base), rowOf(clash.Mine), rowOf(clash.Theirs), clash.Reason, rowOf(chosen))
		if err := p.edits.Resolve(clash, chosen); err != nil {
			return err
		}
		w.judge(func() error { return w.resolved(clash, chosen) })
	}
	return nil
}

func mayBeAnother(clash pending.Clash) bool {
	return strings.Contains(clash.Reason, "may be another feature")
}

// choose takes a side as sync --resolve does, but never writes over what may be another feature.
func choose(clash pending.Clash, rng *rand.Rand) *feature.Feature {
	switch {
	case mayBeAnother(clash), clash.LayerGone:
		return clash.Theirs
	case rng.IntN(2) == 0:
		return clash.Merged
	case clash.Reason != "":
		return clash.Theirs
	}
	f := *clash.Merged
	if clash.Geometry {
		f.Geometry = clash.Theirs.Geometry
	}
	for _, name := range clash.Fields {
		f.Set(name, clash.Theirs.Get(name))
	}
	return &f
}
