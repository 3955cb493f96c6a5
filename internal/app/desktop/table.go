package desktop

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/predicate"
)

// A Table is the attributes of the active layer. It keeps them in their binary
// form, so a million rows take tens of megabytes, and shows any without I/O.
type Table struct {
	Open  bool
	Layer feature.Layer
	// Rows are those that pass the filter, in order, as edited. Total counts them all.
	Rows  []Row
	Total int
	// Loaded tells whether there are rows to show yet, and Problem why there will be none.
	Loaded  bool
	Problem error

	Filter       string
	OnlySelected bool
	// SortBy is the name of a field, or empty for the id.
	SortBy     string
	Descending bool

	// stored is the layer as it was read, and changed what commits have done since, where nil is a delete.
	stored             []Row
	changed            map[feature.ID]*Row
	loading, arranging *Job
}

// A Row is one feature's attributes.
type Row struct {
	ID         feature.ID
	attributes []byte
}

// Value returns that of a field.
func (r Row) Value(field feature.Field) (value feature.Value) {
	_ = record.EachValue(r.attributes, func(id uint32, v feature.Value) { // the row was encoded here
		if id == field.ID {
			value = v
		}
	})
	return value
}

func rowOf(schema record.Schema, f *feature.Feature) *Row {
	if f == nil {
		return nil
	}
	var row record.Row
	_ = schema.Encode(&row, feature.Feature{Attributes: f.Attributes}) // if its fields have changed, the table is being read again
	return &Row{f.ID, row.Attributes}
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
	for _, job := range [...]*Job{t.loading, t.arranging} {
		if job != nil {
			job.Cancel()
		}
	}
	fresh := Table{Open: t.Open, Layer: l, OnlySelected: t.OnlySelected, changed: map[feature.ID]*Row{}}
	if l.ID == t.Layer.ID {
		fresh.Filter, fresh.SortBy, fresh.Descending = t.Filter, t.SortBy, t.Descending
	}
	*t = fresh
}

func (d *Desktop) reloadTable() {
	d.emptyTable()
	t := &d.Table
	l, ok := d.Active()
	if d.OnChange(OfTable); !ok || !t.Open {
		return
	}
	t.loading = d.start("Reading the table", func(ctx context.Context, s *session, job *Job) (func(), error) {
		rows, err := readRows(ctx, s, l, job)
		return func() {
			t.stored, t.Problem, t.Loaded = rows, err, err == nil
			d.arrangeTable()
			d.OnChange(OfTable)
		}, nil
	})
}

func readRows(ctx context.Context, s *session, l feature.Layer, job *Job) ([]Row, error) {
	const chunk = 1 << 20
	rows, schema := make([]Row, 0, l.Features), record.NewSchema(l.Fields)
	var row record.Row
	var arena []byte
	for f, err := range s.client.Query(ctx, l.Name, feature.Query{}) {
		if err = cmp.Or(err, ctx.Err(), schema.Encode(&row, feature.Feature{Attributes: f.Attributes})); err != nil {
			return nil, err
		}
		if len(arena)+len(row.Attributes) > cap(arena) {
			arena = make([]byte, 0, max(chunk, len(row.Attributes)))
		}
		arena = append(arena, row.Attributes...)
		rows = append(rows, Row{f.ID, arena[len(arena)-len(row.Attributes):]})
		job.report(int64(len(rows)), l.Features)
	}
	slices.SortFunc(rows, byID) // once, as every later sort starts from this order
	return rows, nil
}

// patchTable follows a commit without reading the layer again.
func (d *Desktop) patchTable(commit feature.Commit) {
	t := &d.Table
	then, touched := feature.Catalog{Layers: commit.Layers}.Layer(t.Layer.ID)
	if !t.Open || !touched {
		return
	}
	if slices.ContainsFunc(commit.Omitted, func(t feature.Tally) bool { return t.Layer == then.ID }) {
		if d.Shown(t.Layer.Name) {
			d.reloadTable()
		} else {
			d.emptyTable()
			t.Problem = errOutdated
			d.OnChange(OfTable)
		}
		return
	}
	schema := record.NewSchema(then.Fields)
	for _, change := range commit.Changes {
		if change.Layer == then.ID {
			t.changed[change.ID] = rowOf(schema, change.After)
		}
	}
	d.arrangeTable()
}

// FilterTable shows only the rows that pass a filter, and perhaps only the selected ones.
func (d *Desktop) FilterTable(filter string, onlySelected bool) error {
	_, err := predicate.Compile(feature.Query{Where: filter}, d.Table.Layer.Fields)
	if err == nil {
		d.Table.Filter, d.Table.OnlySelected = filter, onlySelected
		d.arrangeTable()
	}
	return err
}

// SortTable sorts by a field, or the other way if it is sorted by that already.
func (d *Desktop) SortTable(field string) {
	d.Table.SortBy, d.Table.Descending = field, d.Table.SortBy == field && !d.Table.Descending
	d.arrangeTable()
}

func (d *Desktop) arrangeTable() {
	if !d.Table.Loaded {
		return
	}
	t, selection := d.Table, d.Selection
	t.changed = maps.Clone(t.changed)
	for _, p := range d.Editing.Pending {
		if p.Layer == t.Layer.ID {
			t.changed[p.ID] = rowOf(record.NewSchema(p.Of.Fields), p.After)
		}
	}
	if selection.Layer != t.Layer.ID {
		selection = Selection{}
	}
	d.instead(&d.Table.arranging, "Sorting the table", func(context.Context, *session, *Job) (func(), error) {
		rows, total, err := t.arrange(selection)
		return func() {
			d.Table.Rows, d.Table.Total, d.Table.Problem = rows, total, err
			d.OnChange(OfTable)
		}, nil
	})
}

func (t Table) arrange(selection Selection) (rows []Row, total int, err error) {
	filter, err := predicate.Compile(feature.Query{Where: t.Filter}, t.Layer.Fields)
	if err != nil {
		return nil, 0, err
	}
	if t.Filter == "" && !t.OnlySelected {
		rows = make([]Row, 0, len(t.stored)+len(t.changed))
	}
	consider := func(row Row) {
		total++
		if passes, _ := filter.MatchesAttributes(row.attributes); passes && (!t.OnlySelected || selection.Has(row.ID)) {
			rows = append(rows, row)
		}
	}
	for _, row := range t.stored {
		if _, changed := t.changed[row.ID]; !changed {
			consider(row)
		}
	}
	for _, row := range t.changed {
		if row != nil {
			consider(*row)
		}
	}
	t.sort(rows)
	return rows, total, nil
}

func byID(a, b Row) int { return cmp.Compare(a.ID, b.ID) }

// sort puts nulls last whichever the direction, and equal values in the order of their ids.
// It compares only the distinct values, of which most fields have few.
func (t Table) sort(rows []Row) {
	slices.SortFunc(rows, byID)
	at := slices.IndexFunc(t.Layer.Fields, func(f feature.Field) bool { return f.Name == t.SortBy })
	if at < 0 {
		if t.Descending {
			slices.Reverse(rows)
		}
		return
	}
	type group struct {
		key         feature.Value
		size, place int
	}
	groups, groupOf := map[feature.Value]*group{}, make([]*group, len(rows))
	for i, row := range rows {
		v := row.Value(t.Layer.Fields[at])
		if v.Type() == feature.TypeText {
			v = feature.Text(strings.ToLower(v.String()))
		}
		if groupOf[i] = groups[v]; groupOf[i] == nil {
			groupOf[i] = &group{key: v}
			groups[v] = groupOf[i]
		}
		groupOf[i].size++
	}
	place := 0
	for _, g := range slices.SortedFunc(maps.Values(groups), func(a, b *group) int {
		if a.key.IsNull() || b.key.IsNull() {
			return cmp.Compare(b.key.Type(), a.key.Type())
		}
		if t.Descending {
			a, b = b, a
		}
		return compareValues(a.key, b.key)
	}) {
		g.place, place = place, place+g.size
	}
	for i, row := range slices.Clone(rows) {
		rows[groupOf[i].place] = row
		groupOf[i].place++
	}
}
