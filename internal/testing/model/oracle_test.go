package model

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/local/pending"
	"cairn/internal/server/store"
)

// A rule says what is wrong with a commit, given the states on either side of it.
type rule func(before, after *state) error

// An oracle has every state of the database, and what the surveyor still has to get into it. It is guarded by world.mu.
type oracle struct {
	// states starts with revision 1.
	states []*state
	// rules are for the commits that may yet come, by their messages. None may come twice. One without a message must change nothing.
	rules map[string]rule
	// owed has the surveyor's writes that have not arrived, oldest first.
	owed map[cell][]write
	// passed has those that a write of the feature's other edit has overtaken. They may still arrive, but need not.
	passed map[cell][]write
	// revived counts the times that the surveyor has chosen to bring back each deleted feature.
	revived map[token]int
	// deleted has the features that the surveyor has last deleted, which makes their other writes needless.
	deleted map[token]bool
	// waived has the cells whose writes need not arrive, although those of a feature's other edit may.
	waived map[cell]bool
	// seen has every token that the surveyor has been shown.
	seen map[token]bool
	// former has the value that each cell had before the surveyor last changed it.
	former map[cell]token
	// acknowledged is the last revision that the colleague has been told of.
	acknowledged int
	pinned       bool
}

// A cell is one field of a feature. The field keyField stands for the feature's existence.
type cell struct {
	key   token
	field string
}

// A write is from the value that the surveyor saw, at about some revision.
type write struct {
	from, to token
	revision int
}

func (o *oracle) latest() *state { return o.states[len(o.states)-1] }

// observe judges the commit that the store has had since it was last called.
func (w *world) observe() {
	if w.server == nil || w.spoilt {
		return
	}
	w.checkLocked(w.server.Store().View(func(s store.Snapshot) error {
		switch revision := int(s.Catalog.Revision); {
		case revision < len(w.states):
			return fmt.Errorf("the database has gone back to revision %d", revision)
		case revision == len(w.states):
			return nil
		case len(w.server.writing) > 1:
			w.spoilt = true
			return nil
		}
		after, err := readState(s)
		// One feature may be brought back twice on purpose, under different ids: by both people, or for both of its edits.
		twice, isTwice := errors.AsType[twiceError](err)
		key := twice.row[keyField]
		w.spoilt = isTwice && (strings.HasPrefix(w.server.writing[0], "revert") || w.revived[key] > 1 || w.revived[key] == 1 && w.colleagueRevived(key))
		if w.states = append(w.states, after); err != nil || len(w.states) == 1 {
			return err
		}
		after.message = w.server.writing[0]
		w.noteLocked("revision %d is %q: %v", len(w.states), after.message, after.rows)
		judge := w.rules[after.message]
		if delete(w.rules, after.message); after.message == "" {
			judge = leaves(func(table) {})
		} else if judge == nil {
			return fmt.Errorf("%q was applied twice", after.message)
		}
		return judge(w.states[len(w.states)-2], after)
	}))
}

// colleagueRevived reports whether a feature's last return to the database was not by a sync.
func (o *oracle) colleagueRevived(key token) bool {
	for i := len(o.states) - 1; i > 0; i-- {
		if o.states[i].rows[key] != nil && o.states[i-1].rows[key] == nil {
			return !strings.HasPrefix(o.states[i].message, "sync")
		}
	}
	return false
}

// owe notes that the surveyor has changed a row. Nil is no feature.
func (o *oracle) owe(from, to row) {
	key := max(from[keyField], to[keyField])
	if to == nil || from == nil {
		o.deleted[key] = to == nil
	}
	for _, t := range from {
		o.seen[t] = true
	}
	for _, field := range differing(from, to) {
		if o.seen[to[field]] = true; to != nil || field == keyField {
			o.owed[cell{key, field}] = append(o.owed[cell{key, field}], write{from[field], to[field], len(o.states)})
		}
	}
}

func differing(a, b row) (fields []string) {
	for _, r := range []row{a, b} {
		for field := range r {
			if a[field] != b[field] && !slices.Contains(fields, field) {
				fields = append(fields, field)
			}
		}
	}
	slices.Sort(fields)
	return fields
}

func keysOf(tables ...table) []token {
	all := table{}
	for _, t := range tables {
		maps.Copy(all, t)
	}
	return all.keys()
}

// pay strikes off the writes to a cell up to the first of some value, and returns them.
func (o *oracle) pay(c cell, to token) (paid []write) {
	writes := o.owed[c]
	n := slices.IndexFunc(writes, func(w write) bool { return w.to == to }) + 1
	if o.owed[c] = writes[n:]; n == len(writes) {
		delete(o.owed, c)
	}
	for _, w := range slices.Backward(writes[:n]) {
		if w.to == to {
			to = w.from
		} else {
			o.passed[c] = append(o.passed[c], w)
		}
	}
	return writes[:n]
}

// payLate strikes off a write that was overtaken, if there is one.
func (o *oracle) payLate(c cell, from, to token) bool {
	before := len(o.passed[c])
	if slices.ContainsFunc(o.passed[c], func(w write) bool { return w.from == from }) {
		o.passed[c] = slices.DeleteFunc(o.passed[c], func(w write) bool { return w.to == to })
	}
	return len(o.passed[c]) < before
}

// synced is the rule of the surveyor's commits: each change was owed, and replaces only what the surveyor saw.
func (o *oracle) synced(before, after *state) error {
	for _, key := range keysOf(before.rows, after.rows) {
		was, is := before.rows[key], after.rows[key]
		for _, field := range differing(was, is) {
			c := cell{key, field}
			if field != keyField && is == nil {
				if !o.seen[was[field]] {
					return fmt.Errorf("sync deleted %v, whose %s the surveyor never saw", was, field)
				}
				continue
			}
			writes := o.owed[c]
			switch paid := o.pay(c, is[field]); {
			case field != keyField && was == nil, len(paid) == 0 && o.payLate(c, was[field], is[field]):
			case len(paid) == 0:
				return fmt.Errorf("sync changed %v to %v, and no edit of %s was still to be applied", was, is, field)
			case !slices.ContainsFunc(writes, func(w write) bool { return w.from == was[field] }):
				return fmt.Errorf("sync overwrote %s of %v, which the surveyor never saw there", field, was)
			}
		}
	}
	return nil
}

// accounted checks after a whole sync that each edit has arrived, was needless, or is pending beside a clash.
func (o *oracle) accounted(left []pending.Change, clashes int) error {
	if len(left) > 0 && clashes == 0 {
		return fmt.Errorf("sync left %d edits pending, and showed no clash", len(left))
	}
	isPending := map[token]bool{}
	for _, p := range left {
		isPending[rowOf(p.Before)[keyField]], isPending[rowOf(p.After)[keyField]] = true, true
	}
	settled := func(c cell) bool {
		writes := o.owed[c]
		last := writes[len(writes)-1]
		return last.to == writes[0].from ||
			slices.ContainsFunc(o.states[last.revision-1:], func(s *state) bool { return s.rows[c.key][c.field] == last.to })
	}
	for c, writes := range o.owed {
		if !isPending[c.key] && !settled(c) && !o.deleted[c.key] && !o.waived[c] {
			return fmt.Errorf("the edit of %s in feature %d, %v, is lost", c.field, c.key, writes)
		}
		if !isPending[c.key] && c.field == keyField && !settled(c) {
			return fmt.Errorf("the delete of feature %d is lost", c.key)
		}
	}
	maps.DeleteFunc(o.owed, func(c cell, _ []write) bool { return !isPending[c.key] })
	maps.DeleteFunc(o.waived, func(c cell, _ bool) bool { return !isPending[c.key] })
	maps.DeleteFunc(o.deleted, func(key token, _ bool) bool { return !isPending[key] })
	return nil
}

// giveUp strikes off the writes that led from one value to another. Those of the feature's other edit, if it has one, stay.
func (o *oracle) giveUp(c cell, base, mine token) {
	led, writes := map[token]bool{mine: true}, o.owed[c]
	for i := len(writes) - 1; i >= 0; i-- {
		if w := writes[i]; led[w.to] {
			led[w.from], writes = led[w.from] || w.from != base, slices.Delete(writes, i, i+1)
		}
	}
	if o.owed[c] = writes; len(writes) == 0 {
		delete(o.owed, c)
	}
}

// resolved notes the surveyor's choice. That gives up what was shown and not chosen.
func (o *oracle) resolved(clash pending.Clash, chosen *feature.Feature) error {
	base, mine, theirs, choice := rowOf(clash.Base), rowOf(clash.Mine), rowOf(clash.Theirs), rowOf(chosen)
	key := max(base[keyField], mine[keyField])
	for c := range o.owed {
		shown := clash.Reason != "" || clash.Geometry && c.field == placeField ||
			slices.ContainsFunc(clash.Fields, func(name string) bool { return column(name) == c.field })
		switch {
		case c.key != key || !shown:
		case c.field == keyField:
			if base == nil || mine == nil { // it is owed again below, if it was chosen
				o.pay(c, mine[keyField])
			}
		case !hasColumn(clash.Layer, c.field), mine != nil && mine[c.field] == 0 && theirs[c.field] != o.owed[c][len(o.owed[c])-1].to:
			o.waived[c] = true // its field is gone, or has another name in the layer's replacement
		case choice[c.field] != mine[c.field] || mayBeAnother(clash):
			o.giveUp(c, base[c.field], mine[c.field])
		case theirs == nil && !slices.ContainsFunc(o.owed[c], func(w write) bool { return w.to == mine[c.field] }):
			o.passed[c] = append(o.passed[c], o.owed[c]...) // it belongs to the surveyor's other edit, which may be a delete
			delete(o.owed, c)
		}
	}
	for _, field := range differing(theirs, choice) {
		if theirs != nil && choice != nil && base != nil && choice[field] == base[field] {
			return fmt.Errorf("the merged feature %v takes back their %s in %v", choice, field, theirs)
		}
	}
	if o.owe(theirs, choice); theirs == nil && base != nil && choice != nil {
		o.revived[key]++
		for field, t := range base { // which others' values replace, if the feature was deleted only by the surveyor's other edit
			if field != keyField && choice[field] == t {
				o.waived[cell{key, field}] = true
			}
		}
	}
	return nil
}

// answers reports whether the kept area was so at some revision from a first one on.
func (o *oracle) answers(found table, first int) bool {
	return slices.ContainsFunc(o.states[first-1:], func(s *state) bool { return s.rows.kept().equal(found) })
}

// leaves is the rule of a commit that keeps the layer and the ids of its features, and has some effect on its rows.
func leaves(effect func(rows table)) rule {
	return func(before, after *state) error {
		want := table{}
		for key, r := range before.rows {
			want[key] = maps.Clone(r)
		}
		effect(want)
		for key, r := range want {
			maps.DeleteFunc(r, func(field string, _ token) bool { return !hasColumn(after.layer, field) })
			if id := before.ids[key]; id != 0 && after.ids[key] != id {
				return fmt.Errorf("%q changed the id of feature %d", after.message, key)
			}
		}
		if before.layer.ID != after.layer.ID {
			return fmt.Errorf("%q made another layer, without the history", after.message)
		}
		if !want.equal(after.rows) {
			return fmt.Errorf("%q should have left %v", after.message, want)
		}
		return nil
	}
}

// reverts is the rule of undoing a commit: all that it changed is restored, and nothing else is touched.
// The states are all those up to that commit.
func reverts(states []*state) rule {
	original, undone := states[len(states)-2], states[len(states)-1]
	return func(before, after *state) error {
		for _, name := range fieldNames(original.layer) {
			if !hasColumn(undone.layer, column(name)) && !hasColumn(after.layer, column(name)) {
				return fmt.Errorf("the revert did not bring back the field %s", name)
			}
		}
		for _, key := range keysOf(original.rows, undone.rows, before.rows, after.rows) {
			was, became, now, left := original.rows[key], undone.rows[key], before.rows[key], after.rows[key]
			for _, field := range slices.Concat(differing(was, became), differing(now, left)) {
				redefined := hasColumn(original.layer, field) != hasColumn(undone.layer, field)
				isOld := was == nil && slices.ContainsFunc(states, func(s *state) bool { return s.rows[key][field] == now[field] })
				switch {
				case isOld && became != nil && left == nil && !hasColumn(undone.layer, field): // it came with that value, in a field that was dropped
				case isOld && became == nil && redefined && !hasColumn(after.layer, field): // it has returned with that value, to a field that goes again
				case was[field] == became[field] && now[field] != 0:
					return fmt.Errorf("the revert changed %s of %v, which its commit had not", field, now)
				case was[field] == became[field], left[field] == was[field] && (now[field] == became[field] || now[field] == was[field] || now[field] == 0):
				case redefined && now == nil && was != nil && became != nil: // it has been deleted since
				case !redefined && !hasColumn(after.layer, field) && (was == nil || became == nil || now == nil):
				default:
					return fmt.Errorf("the revert of %v to %v took %v to %v", was, became, now, left)
				}
			}
		}
		return nil
	}
}
