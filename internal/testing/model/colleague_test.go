package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
)

func (w *world) colleagueActs(ctx context.Context, rng *rand.Rand) error {
	if w.colleague == nil {
		w.colleague = w.start("colleague", w.near, "")
		if err := w.colleague.session.Connect(ctx); err != nil {
			return err
		}
	}
	return pick[action](rng, w.change, w.change, w.change, w.change, w.change, w.changeFields, w.changeFields,
		w.append, w.append, w.replace, w.swap, w.revert, w.revert, w.revert)(ctx, rng)
}

func (w *world) now() (s *state) {
	w.judge(func() error { s = w.latest(); return nil })
	return s
}

// expect sets the rule of the commit with some message.
func (w *world) expect(message string, r rule) {
	w.judge(func() error { w.rules[message] = r; return nil })
}

func (w *world) announce(what string) (message string) {
	message = fmt.Sprint(what, " ", w.newToken())
	w.note("the colleague starts %s", message)
	return message
}

func (w *world) commit(ctx context.Context, what string, work func(*transaction.Tx) (rule, error)) error {
	message := w.announce(what)
	revision, err := w.colleague.Update(ctx, func(tx *transaction.Tx) error {
		tx.SetMessage(message)
		r, err := work(tx)
		w.expect(message, r)
		return err
	})
	w.judge(func() error { w.acknowledged = max(w.acknowledged, int(revision)); return nil })
	return err
}

func (w *world) change(ctx context.Context, rng *rand.Rand) error {
	return w.commit(ctx, "edit", func(tx *transaction.Tx) (rule, error) {
		c, err := w.changeOne(tx, rng, func(c cell) (t token) {
			w.judge(func() error { t = w.former[c]; return nil })
			return t
		})
		return leaves(func(rows table) {
			if delete(rows, c.from[keyField]); c.to != nil {
				rows[c.to[keyField]] = maps.Clone(c.to)
			}
		}), err
	})
}

func (w *world) changeFields(ctx context.Context, rng *rand.Rand) error {
	return w.commit(ctx, "fields", func(tx *transaction.Tx) (rule, error) {
		l, err := tx.Layer(layerName)
		if err != nil {
			return nil, err
		}
		switch name := pick(rng, fieldNames(l)...); {
		case name == keyField:
			err = tx.AddField(layerName, feature.Field{Name: fmt.Sprint("f", w.newToken()), Type: feature.TypeInt})
		case rng.IntN(3) > 0:
			err = tx.DropField(layerName, name)
		default:
			err = tx.RenameField(layerName, name, map[bool]string{true: strings.ToUpper(name), false: column(name)}[name == column(name)])
		}
		return leaves(func(table) {}), err
	})
}

// layerOf returns rows to import. With padding they are too large for an ordinary commit.
func layerOf(name string, fields []string, rows table, padded bool) feature.NewLayer {
	var features []feature.Feature
	for _, key := range rows.keys() {
		features = append(features, rows[key].feature(fields))
		if padded {
			features[len(features)-1].Set(padField, feature.Text(strings.Repeat("x", padding())))
		}
	}
	l := testkit.Layer(name, features...)
	for _, field := range fields {
		l.Fields = append(l.Fields, feature.Field{Name: field, Type: feature.TypeInt})
	}
	return l
}

func (w *world) load(ctx context.Context, what string, l feature.NewLayer, r rule) error {
	message := w.announce(what)
	w.expect(message, r)
	_, err := w.colleague.Import(ctx, message, l)
	return err
}

func (w *world) append(ctx context.Context, rng *rand.Rand) error {
	fields, added, large := fieldNames(w.now().layer), table{}, rng.IntN(3) > 0
	for range 2 {
		r := w.newRow(fields)
		added[r[keyField]] = r
	}
	l := layerOf(layerName, fields, added, large)
	l.IfExists = feature.Append
	return w.load(ctx, map[bool]string{true: "large append", false: "append"}[large], l, leaves(func(rows table) { maps.Copy(rows, added) }))
}

// revised returns the rows with one changed, one gone and one added. Without a key, the changed one is another feature.
func (w *world) revised(s *state, rng *rand.Rand, keyed bool) table {
	rows := maps.Clone(s.rows)
	if len(rows) > 1 {
		delete(rows, pick(rng, rows.keys()...))
		key := pick(rng, rows.keys()...)
		r := maps.Clone(rows[key])
		r[column(pick(rng, fieldNames(s.layer)...))] = w.newToken()
		if r[keyField] = key; !keyed {
			r[keyField], r[placeField] = w.newToken(), w.newToken()
		}
		delete(rows, key)
		rows[r[keyField]] = r
	}
	r := w.newRow(fieldNames(s.layer))
	rows[r[keyField]] = r
	return rows
}

func (w *world) replace(ctx context.Context, rng *rand.Rand) error {
	s, keyed := w.now(), rng.IntN(3) > 0
	rows := w.revised(s, rng, keyed)
	l := layerOf(layerName, fieldNames(s.layer), rows, false)
	if l.IfExists = feature.Replace; keyed {
		l.Key = keyField
		return w.load(ctx, "replace by key", l, leaves(func(t table) { clear(t); maps.Copy(t, rows) }))
	}
	return w.load(ctx, "replace", l, func(before, after *state) error {
		for key, id := range before.ids {
			w.spoilt = w.spoilt || after.ids[key] != 0 && after.ids[key] != id // the surveyor changed it meanwhile, so one key now stands for two features
		}
		if before.layer.ID != after.layer.ID || !after.rows.equal(rows) {
			return fmt.Errorf("the same layer should have been left with %v", rows)
		}
		return nil
	})
}

// swap puts another layer in the place of the one that is edited, as an older server's imports did.
func (w *world) swap(ctx context.Context, _ *rand.Rand) error {
	s, name := w.now(), fmt.Sprint("copy ", w.newToken())
	if _, err := w.colleague.Import(ctx, "", layerOf(name, fieldNames(s.layer), s.rows, false)); err != nil {
		return err
	}
	return w.commit(ctx, "swap", func(tx *transaction.Tx) (rule, error) {
		return func(before, _ *state) error {
			w.spoilt = w.spoilt || !before.rows.equal(s.rows) // the colleague has thrown away what the surveyor did meanwhile
			return nil
		}, cmp.Or(tx.DropLayer(layerName), tx.RenameLayer(name, layerName))
	})
}

func (w *world) revert(ctx context.Context, rng *rand.Rand) error {
	var states []*state
	w.judge(func() error { states = w.states; return nil })
	at := len(states) - 1 - rng.IntN(3)
	if at < 1 || slices.ContainsFunc(states[at:], func(s *state) bool { return s.layer.ID != states[at-1].layer.ID }) {
		return w.changeFields(ctx, rng)
	}
	message, undoes := w.announce(fmt.Sprintf("revert of %d,", at+1)), reverts(states[:at+1])
	w.expect(message, undoes)
	revision, err := w.colleague.history.Revert(ctx, uint64(at+1), message)
	w.judge(func() error {
		if errors.Is(err, feature.ErrConflict) {
			w.counts["reverts refused"]++
		}
		if err == nil && revision == 0 && !slices.ContainsFunc(w.states[len(states)-1:], func(s *state) bool { return undoes(s, s) == nil }) {
			return errors.New("the revert found nothing to undo")
		}
		return nil
	})
	return err
}
