package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/local/transaction"
)

const mostHits = 50

// A Hit is a feature that a search has found.
type Hit struct {
	table.Match
	Layer feature.Layer
}

// Findings are what a search has found so far, the best first.
type Findings struct {
	Hits []Hit
	// Searching names the layer that is being looked through, until the search is done.
	Searching string
	// Uncached names the layers that could not be searched whole.
	Uncached []string
}

// Only returns the hit of a finished search that has no other.
func (f Findings) Only() (Hit, bool) {
	if len(f.Hits) != 1 || f.Searching != "" {
		return Hit{}, false
	}
	return f.Hits[0], true
}

// Note says how far the search has got.
func (f Findings) Note() string {
	note := counted(len(f.Hits), "feature") + "."
	switch {
	case f.Searching != "":
		return "Searching “" + f.Searching + "”…"
	case len(f.Hits) == 0:
		note = "Nothing matches."
	case len(f.Hits) == mostHits:
		note = fmt.Sprintf("The best %d. Type more to narrow them down.", mostHits)
	}
	if len(f.Uncached) > 0 {
		note += " Offline, only what is cached of “" + strings.Join(f.Uncached, "”, “") + "” was searched."
	}
	return note
}

// Search goes to a coordinate, or else looks for text in every layer, the smallest first.
// Show gets the findings at the end, and on the way if that takes a while.
func (d *Desktop) Search(text string, show func(Findings)) {
	if p, err := d.View.ParsePosition(text); err == nil {
		d.GoTo(p)
	} else if strings.TrimSpace(text) != "" {
		d.Find(text, show)
	}
}

// Find is Search without coordinates. It takes the place of an earlier one.
func (d *Desktop) Find(text string, show func(Findings)) {
	const patience = 200 * time.Millisecond
	layers := slices.SortedStableFunc(slices.Values(d.Layers), func(a, b feature.Layer) int { return cmp.Compare(a.Features, b.Features) })
	editing, active := Editing{Pending: d.Editing.Pending}, d.place().Active
	d.instead(&d.searching, "Searching", func(ctx context.Context, s *session, job *Job) (func(), error) {
		var found Findings
		for _, l := range layers {
			soFar := Findings{Hits: found.Hits, Searching: l.Name}
			timer := time.AfterFunc(patience-time.Since(job.Began), func() { d.back(ctx, func() { show(soFar) }) })
			edits, _ := editing.of(l)
			hits, err := s.search(ctx, l, text, edits)
			if timer.Stop(); errors.Is(err, feature.ErrUnavailable) {
				found.Uncached = append(found.Uncached, l.Name)
			} else if err != nil && !errors.Is(err, feature.ErrNotFound) && !errors.Is(err, feature.ErrDenied) {
				return nil, err
			}
			found.Hits = best(slices.Concat(found.Hits, hits), active)
		}
		return func() { show(found) }, nil
	})
}

// StopFinding cancels the search that is under way.
func (d *Desktop) StopFinding() { cancel(d.searching) }

// best prefers the active layer among equals, and then the smaller one, whose names are likelier to be those of places.
func best(hits []Hit, active string) []Hit {
	size := func(h Hit) int64 {
		if h.Layer.Name == active {
			return -1
		}
		return h.Layer.Features
	}
	slices.SortFunc(hits, func(a, b Hit) int {
		return cmp.Or(a.Compare(b.Match), cmp.Compare(size(a), size(b)), cmp.Compare(a.ID, b.ID))
	})
	return hits[:min(len(hits), mostHits)]
}

// search returns hits in no order. Offline it may return some and an error.
func (s *session) search(ctx context.Context, l feature.Layer, text string, edits []feature.Change) (hits []Hit, err error) {
	inEdits := table.NewSearch(text, l, mostHits)
	if inEdits.Hopeless() {
		return nil, nil
	}
	changed, edited := editedIn(edits)
	for schema, i := record.NewSchema(l.Fields), 0; i < len(edited) && err == nil; i++ {
		err = inEdits.Consider(table.RowOf(schema, edited[i]))
	}
	pages, unread := s.pages(ctx, l, feature.PartAttributes, nil)
	matches, problem := table.Join(ctx, pages, func(scan table.Scan) ([]table.Match, error) {
		search := table.NewSearch(text, l, mostHits)
		err := scan(func(row *record.Row) error {
			if among(changed, row.ID) {
				return nil
			}
			return search.Consider(Row{ID: row.ID, Attributes: row.Attributes})
		})
		return search.Best(), err
	})
	for _, m := range append(matches, inEdits.Best()...) {
		hits = append(hits, Hit{m, l})
	}
	return hits, cmp.Or(err, problem, unread)
}

// ShowHit selects a feature that was found, and goes there. Offline and without its shape, it shows the ground of its page.
func (d *Desktop) ShowHit(h Hit) {
	d.StopFinding()
	l, exists := d.layer(h.Layer.ID)
	if !exists {
		return
	}
	d.Show(l.Name, true)
	d.instead(&d.Selection.job, "Selecting", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		ids := []feature.ID{h.ID}
		found, err := s.getAll(ctx, l, ids)
		if errors.Is(err, transaction.ErrNotCached) {
			if cells := s.cellsOf(ctx, l, ids); len(cells) > 0 && !cells[0].Unplaced {
				return func() {
					d.zoomTo(d.View.System.Whole([]feature.Layer{{Bounds: new(quad.Rect(cells[0]).Box())}}))
					d.say(fmt.Sprintf("“%s” is about here. Its shape is not cached.", OneLine(h.Text)))
				}, nil
			}
		}
		return func() { d.setSelection(l, found, false); d.ZoomToSelection() }, err
	})
}

// Named returns the things that have each word of a text in their name or else in their note, the best first.
func Named[T any](text string, all []T, describe func(T) (name, note string)) []T {
	type scored struct {
		thing T
		score table.Fit
	}
	var found []scored
	for _, thing := range all {
		name, note := describe(thing)
		score, matches := table.Fit(0), true
		for word := range strings.FieldsSeq(text) {
			needle := table.NewNeedle(word)
			fit := needle.Fit(name)
			score, matches = score+fit, matches && (fit != table.None || needle.Fit(note) <= table.AtWord)
		}
		if matches {
			found = append(found, scored{thing, score})
		}
	}
	slices.SortStableFunc(found, func(a, b scored) int { return cmp.Compare(a.score, b.score) })
	return wire.Each(found, func(s scored) T { return s.thing })
}
