package desktop

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/base/fault"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
)

// A Table is the attributes of the active layer. It shows any row without I/O.
//
// Its rows come in three steps, each of which is redone only when it must be: the layer is read, those
// rows are filtered and sorted, and the few that commits and pending edits have changed are put in.
type Table struct {
	Open  bool
	Layer feature.Layer
	// Rows are those that pass the filter, in order, as edited.
	Rows table.List
	// Loaded tells whether there are rows to show yet, and Problem why there will be none.
	Loaded  bool
	Problem error
	// Reading means that more rows are on their way, and Partial that only those which are cached can be had.
	Reading, Partial bool

	Filter       string
	OnlySelected bool
	// SortBy is the name of a field, or empty for the id.
	SortBy     string
	Descending bool

	// stored is the layer as it was read, and changed what commits have done since, where nil is a delete.
	stored  *table.Rows
	changed map[feature.ID]*Row
	// next takes the place of changed with the rows that are being read. Stale means that they must then be read once more.
	next  map[feature.ID]*Row
	stale bool
	// order is nil while it is being made for ordered.
	order   *table.Order
	ordered arrangement

	loading, sorting, merging *Job
}

// A Row is one feature's attributes.
type Row = table.Row

// An arrangement is all that the order of the stored rows depends on.
type arrangement struct {
	stored *table.Rows
	filter string
	by     table.Sorting
}

func rowOf(schema record.Schema, f *feature.Feature) *Row {
	if f == nil {
		return nil
	}
	return new(table.RowOf(schema, *f))
}

// ShowTable opens or closes the table.
func (d *Desktop) ShowTable(open bool) {
	d.Table.Open = open
	d.reloadTable()
}

var errOutdated = errors.New("many features of this layer have changed; switch it on, or open the table again, to download them")

func (d *Desktop) emptyTable() {
	t := &d.Table
	l, _ := d.Active()
	cancel(t.loading, t.sorting, t.merging)
	fresh := Table{Open: t.Open, Layer: l, OnlySelected: t.OnlySelected}
	if l.ID == t.Layer.ID {
		fresh.Filter, fresh.SortBy, fresh.Descending = t.Filter, t.SortBy, t.Descending
	}
	*t = fresh
}

// reloadTable reads the active layer, from the cache as far as that is current. Rows of the same layer stay until then.
func (d *Desktop) reloadTable() {
	t := &d.Table
	l, ok := d.Active()
	if !t.Open || l.ID != t.Layer.ID || !slices.Equal(l.Fields, t.Layer.Fields) {
		d.emptyTable()
	}
	if d.OnChange(OfTable); !ok || !t.Open || d.Client() == nil {
		return
	}
	first := t.stored == nil
	t.Layer, t.next, t.stale, t.Reading, t.Problem = l, map[feature.ID]*Row{}, false, first, nil
	show := func(rows *table.Rows) {
		t.stored, t.changed = rows, t.next
		d.arrangeTable()
	}
	d.instead(&t.loading, "Reading the table", func(ctx context.Context, s *session, job *Job) (func(), error) {
		rows, err := readRows(ctx, s, l, job, func(some []feature.Page) {
			if first {
				if rows, err := table.FromPages(some); err == nil {
					d.back(ctx, func() { show(rows) })
				}
			}
		})
		return func() {
			if t.Reading, t.Partial = false, err != nil; rows == nil {
				d.emptyTable()
				t.Problem = err
			} else if show(rows); t.stale {
				d.reloadTable()
			}
			d.OnChange(OfTable)
		}, nil
	})
}

// readRows tells of the pages that it has so far, soon at first and then less often. Offline it may return some rows and an error.
func readRows(ctx context.Context, s *session, l feature.Layer, job *Job, soFar func([]feature.Page)) (*table.Rows, error) {
	const soonest, latest = 60 * time.Millisecond, 3 * time.Second
	var pages []feature.Page
	began, due, told := time.Now(), soonest, 0
	err := s.client.View(ctx, func(tx *client.Tx) (err error) {
		var arrived []feature.Page
		count := 0
		pages, err = tx.Pages(l.Name, feature.PartAttributes, nil, func(p feature.Page) {
			arrived, count = append(arrived, p), count+page.Count(p.Data)
			if job.report(int64(count), l.Features); count > told && time.Since(began) > due {
				due, told = time.Since(began)+min(2*due, latest), count
				soFar(arrived)
			}
		})
		return err
	})
	if errors.Is(err, feature.ErrUnavailable) && !slices.ContainsFunc(pages, func(p feature.Page) bool { return page.Count(p.Data) > 0 }) {
		return nil, fault.New(feature.ErrUnavailable, "the rows of “%s” are not cached; open its table once while you are connected, or keep an area offline", l.Name)
	} else if err != nil && !errors.Is(err, feature.ErrUnavailable) {
		return nil, err
	}
	rows, problem := table.FromPages(pages)
	return rows, errors.Join(err, problem)
}

// completeTable reads what could not be had offline.
func (d *Desktop) completeTable() {
	if d.Table.Partial || errors.Is(d.Table.Problem, feature.ErrUnavailable) {
		d.reloadTable()
	}
}

// patchTable follows a commit. For a large one, it fetches just the pages that have changed.
func (d *Desktop) patchTable(commit feature.Commit) {
	t := &d.Table
	then, touched := feature.Catalog{Layers: commit.Layers}.Layer(t.Layer.ID)
	if !t.Open || !touched || t.next == nil {
		return
	}
	if slices.ContainsFunc(commit.Omitted, func(t feature.Tally) bool { return t.Layer == then.ID }) {
		switch {
		case !d.Shown(t.Layer.Name):
			d.emptyTable()
			t.Problem = errOutdated
			d.OnChange(OfTable)
		case slices.Contains(d.Jobs, t.loading): // or a run of commits would keep it from ever finishing
			t.stale = true
		default:
			d.reloadTable()
		}
		return
	}
	schema := record.NewSchema(then.Fields)
	for _, change := range commit.Changes {
		if change.Layer == then.ID {
			if t.next[change.ID] = rowOf(schema, change.After); t.changed != nil {
				t.changed[change.ID] = t.next[change.ID]
			}
		}
	}
	d.arrangeTable()
}

// FilterTable shows only the rows that pass a filter, and perhaps only the selected ones.
func (d *Desktop) FilterTable(filter string, onlySelected bool) error {
	if err := (Draft{d.Table.Layer, filter, true}).Check(); err != nil {
		return fault.New(feature.ErrInvalid, "filter, %w", err)
	}
	d.Table.Filter, d.Table.OnlySelected = strings.TrimSpace(filter), onlySelected
	d.arrangeTable()
	return nil
}

// SortTable sorts by a field, or the other way if it is sorted by that already.
func (d *Desktop) SortTable(field string) {
	d.Table.SortBy, d.Table.Descending = field, d.Table.SortBy == field && !d.Table.Descending
	d.arrangeTable()
}

func (d *Desktop) arrangeTable() {
	t := &d.Table
	wanted := arrangement{t.stored, t.Filter, table.Sorting{Descending: t.Descending}}
	if at := slices.IndexFunc(t.Layer.Fields, func(f feature.Field) bool { return f.Name == t.SortBy }); at >= 0 {
		wanted.by.Field = t.Layer.Fields[at]
	}
	switch l := t.Layer; {
	case t.stored == nil:
	case wanted == t.ordered && t.order != nil:
		d.mergeTable()
	case wanted != t.ordered || !slices.Contains(d.Jobs, t.sorting):
		cancel(t.merging)
		t.ordered, t.order = wanted, nil
		d.OnChange(OfTable)
		d.instead(&t.sorting, "Sorting the table", func(ctx context.Context, s *session, _ *Job) (func(), error) {
			order, err := wanted.order(ctx, wanted.stored, l, func() ([]feature.ID, error) { return s.pick(ctx, l, feature.Query{Where: wanted.filter}) })
			return func() {
				if t.order = order; err != nil {
					d.showRows(table.List{}, err)
				} else {
					d.mergeTable()
				}
			}, nil
		})
	}
}

// order calls pick for the ids that pass the filter if that needs more than the rows have.
func (a arrangement) order(ctx context.Context, rows *table.Rows, l feature.Layer, pick func() ([]feature.ID, error)) (*table.Order, error) {
	passes, possible := rowFilter(a.filter, l)
	if !possible {
		ids, err := pick()
		if err != nil {
			return nil, err
		}
		passes = func(row Row) (bool, error) { return among(ids, row.ID), nil }
	}
	return rows.Order(ctx, passes, a.by)
}

func (d *Desktop) mergeTable() {
	t := d.Table
	changed := maps.Clone(t.changed)
	edits, _ := d.Editing.of(t.Layer)
	var keep func(feature.ID) bool
	if selection := d.Selection; t.OnlySelected {
		keep = func(id feature.ID) bool { return selection.Layer == t.Layer.ID && selection.Has(id) }
	}
	d.instead(&d.Table.merging, "Sorting the table", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		schema := record.NewSchema(t.Layer.Fields)
		for _, edit := range edits {
			changed[edit.ID] = rowOf(schema, edit.After)
		}
		var rows []Row
		for _, row := range changed {
			if row != nil {
				rows = append(rows, *row)
			}
		}
		ids := slices.Sorted(maps.Keys(changed))
		edited, err := t.ordered.order(ctx, table.FromRows(rows), t.Layer, func() ([]feature.ID, error) { return s.pickAmong(ctx, t.Layer, t.ordered.filter, ids) })
		var list table.List
		if err == nil {
			list = t.order.With(ids, edited, keep)
		}
		return func() { d.showRows(list, err) }, nil
	})
}

func (d *Desktop) showRows(rows table.List, problem error) {
	d.Table.Rows, d.Table.Problem, d.Table.Loaded = rows, problem, true
	d.OnChange(OfTable)
}

// Count says how many rows are shown.
func (t *Table) Count() string {
	count := Amount(feature.Int(int64(t.Rows.Len())))
	if t.Rows.Len() != t.Rows.Total {
		count += " of " + Amount(feature.Int(int64(t.Rows.Total)))
	}
	switch {
	case !t.Loaded || t.Problem != nil:
		return ""
	case t.Reading:
		return count + " so far"
	case t.order == nil:
		return "Working…"
	case t.Partial:
		return count + " cached, of " + Amount(feature.Int(t.Layer.Features))
	}
	return count
}

// Explain says why the table has no rows, or "" if it has.
func (t *Table) Explain() string {
	switch {
	case t.Rows.Len() > 0:
		return ""
	case t.Problem != nil:
		return Sentence(t.Problem)
	case t.Layer.ID == 0:
		return "There is no layer to show."
	case !t.Loaded || t.Reading:
		return "Reading “" + t.Layer.Name + "”…"
	case t.Rows.Total == 0:
		return "This layer has no features yet."
	case t.OnlySelected && t.Filter == "":
		return "Nothing in this layer is selected."
	}
	return "No row passes the filter."
}
