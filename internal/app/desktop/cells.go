package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/data/wire"
)

// mostCopied bounds the bytes on the clipboard, as X11 takes them in one message.
const mostCopied = 8 << 20

// Cells are a block of the table, both ends included. Column 0 has the ids, and the fields follow.
type Cells struct{ Top, Left, Bottom, Right int }

// SelectRows selects the features of some rows of the table.
func (d *Desktop) SelectRows(top, bottom int, add bool) {
	d.SelectIDs(d.Table.Layer, d.Table.Rows.Part(top, bottom+1).IDs(), add, nil)
}

// SelectTable selects all that pass the table's filter, also while its rows are still being read or filtered.
func (d *Desktop) SelectTable() {
	switch t := &d.Table; {
	case t.order != nil && !t.Reading && !slices.Contains(d.Jobs, t.merging):
		d.SelectIDs(t.Layer, t.Rows.IDs(), false, nil)
	case !t.OnlySelected:
		d.Select(feature.Query{Where: t.Filter}, false)
	}
}

// CopyCells gives done some cells as a spreadsheet takes them. For ids alone it gives whole rows under a header, and all that are selected.
func (d *Desktop) CopyCells(block Cells, done func(text string)) {
	list, fields, selection := d.Table.Rows, d.Table.Layer.Fields, d.Selection
	whole := block.Right == 0
	selected := whole && selection.Layer == d.Table.Layer.ID && selection.Has(list.ID(block.Top))
	if !whole {
		fields = fields[max(block.Left-1, 0):block.Right]
	}
	if selected && d.Table.Reading {
		d.Fail(errors.New("the table may lack some of the selected rows yet; copy them once it has been read"))
		return
	}
	d.start("Copying", func(context.Context, *session, *Job) (func(), error) {
		if selected {
			list = list.Only(selection.Has)
		} else {
			list = list.Part(block.Top, block.Bottom+1)
		}
		var lines []string
		if whole {
			lines = []string{strings.Join(append([]string{"id"}, wire.Each(fields, func(f feature.Field) string { return table.Cell(feature.Text(f.Name)) })...), "\t")}
		}
		if list.Len() > maxSelected {
			return nil, errTooMuchToCopy
		}
		for _, row := range list.Rows() {
			cells := wire.Each(fields, func(f feature.Field) string { return table.Cell(row.Value(f)) })
			if block.Left == 0 {
				cells = slices.Insert(cells, 0, strconv.FormatInt(int64(row.ID), 10))
			}
			lines = append(lines, strings.Join(cells, "\t"))
		}
		text := strings.Join(lines, "\n")
		if len(lines) > 1 || text == "" { // as spreadsheets end them, or a last line that is empty would be lost
			text += "\n"
		}
		if len(text) > mostCopied {
			return nil, errTooMuchToCopy
		}
		return func() { done(text); d.say("Copied from " + counted(list.Len(), "row") + ".") }, nil
	})
}

var errTooMuchToCopy = fmt.Errorf("the clipboard takes %s and %d MiB; for more, export them as CSV", counted(maxSelected, "row"), mostCopied>>20)

// A paste has a line of cells for each of some rows, as they were shown, and a cell for each of some fields.
type paste struct {
	layer  feature.Layer
	fields []feature.Field
	rows   []Row
	lines  [][]string
}

// PasteCells sets cells from a spreadsheet's text, starting at the top left of a block, as one step to undo. A single value fills
// the block. Lines under a header that starts with id go to the features with their ids, and to the fields that it names.
func (d *Desktop) PasteCells(block Cells, text string) {
	list, l := d.Table.Rows, d.Table.Layer
	changed := 0
	d.withEdits("Pasting", func(ctx context.Context, s *session) error {
		p := paste{layer: l, lines: table.ParseCells(text)}
		var err error
		switch {
		case len(p.lines) == 0:
			return errors.New("there are no cells on the clipboard")
		case len(p.lines) > 1 && len(p.lines[0]) > 1 && p.lines[0][0] == "id":
			err = p.placeByID(list)
		default:
			err = p.placeAt(list, block)
		}
		if err == nil {
			err = s.edits.Change(ctx, func(tx *client.Tx) (err error) { changed, err = p.apply(tx); return err })
		}
		if err != nil {
			return fmt.Errorf("nothing was pasted: %w", err)
		}
		return nil
	}, func() { d.say(fmt.Sprintf("Pasting changed %s. That can be undone.", counted(changed, "value"))) })
}

func (p *paste) placeAt(list table.List, block Cells) error {
	if len(p.lines) == 1 && len(p.lines[0]) == 1 {
		p.lines = slices.Repeat([][]string{slices.Repeat(p.lines[0], block.Right-block.Left+1)}, block.Bottom-block.Top+1)
	}
	width := len(slices.MaxFunc(p.lines, func(a, b []string) int { return len(a) - len(b) }))
	switch below, beside := list.Len()-block.Top, len(p.layer.Fields)+1-block.Left; {
	case block.Left == 0:
		return errors.New("an id cannot be changed; click the cell for the first value")
	case len(p.lines) > maxSelected:
		return errTooManyEdits(len(p.lines))
	case len(p.lines) > below:
		return fmt.Errorf("the clipboard has %s, and the table has %d from here on", counted(len(p.lines), "row"), below)
	case width > beside:
		return fmt.Errorf("the clipboard has %s, and the table has %d from here on", counted(width, "column"), beside)
	}
	p.fields, p.rows = p.layer.Fields[block.Left-1:][:width], list.Part(block.Top, block.Top+len(p.lines)).Rows()
	return nil
}

func (p *paste) placeByID(list table.List) error {
	for _, name := range p.lines[0][1:] {
		at := slices.IndexFunc(p.layer.Fields, func(f feature.Field) bool { return f.Name == name })
		if at < 0 {
			return fmt.Errorf("the first line has %q, which is not a field of “%s”", name, p.layer.Name)
		}
		p.fields = append(p.fields, p.layer.Fields[at])
	}
	if len(p.lines)-1 > maxSelected {
		return errTooManyEdits(len(p.lines) - 1)
	}
	lines := map[feature.ID][]string{}
	for i, line := range p.lines[1:] {
		id, err := strconv.ParseInt(strings.TrimSpace(line[0]), 10, 64)
		if _, again := lines[feature.ID(id)]; err != nil || again || len(line)-1 > len(p.fields) {
			return fmt.Errorf("line %d must start with an id that no other has, and have no more cells than the first", i+2)
		}
		lines[feature.ID(id)] = line[1:]
	}
	p.rows, p.lines = list.Only(func(id feature.ID) bool { return lines[id] != nil }).Rows(), nil
	for _, row := range p.rows {
		p.lines = append(p.lines, lines[row.ID])
		delete(lines, row.ID)
	}
	for id := range lines {
		return fmt.Errorf("the table does not show feature %d", id)
	}
	return nil
}

type pastedValue struct {
	field feature.Field
	value feature.Value
}

// values returns those that differ from what each row showed.
func (p *paste) values() (map[feature.ID][]pastedValue, error) {
	values := map[feature.ID][]pastedValue{}
	for i, row := range p.rows {
		for column, cell := range p.lines[i] {
			field := p.fields[column]
			if cell == FormatValue(row.Value(field)) {
				continue
			}
			v, err := ParseValue(cell, field)
			if err != nil {
				return nil, fmt.Errorf("%s cannot have %.40q in %s, as %w", NameOf(p.layer, row.ID), cell, field.Name, err)
			}
			values[row.ID] = append(values[row.ID], pastedValue{field, v})
		}
	}
	return values, nil
}

// apply bases each edit on the values that the table showed, so that a colleague's change to one since then clashes.
func (p *paste) apply(tx *client.Tx) (changed int, err error) {
	values, err := p.values()
	now, problem := layerNow(tx, p.layer)
	if err = cmp.Or(err, problem); err != nil {
		return 0, err
	}
	rows := slices.DeleteFunc(slices.Clone(p.rows), func(row Row) bool { return values[row.ID] == nil })
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Compare(a.ID, b.ID) })
	features, err := tx.GetAll(now.Name, wire.Each(rows, func(row Row) feature.ID { return row.ID }))
	for i := 0; i < len(rows) && err == nil; i++ {
		if i == len(features) || features[i].ID != rows[i].ID {
			return 0, fmt.Errorf("someone has deleted %s meanwhile", NameOf(p.layer, rows[i].ID))
		}
		seen, pasted := features[i], features[i]
		for _, v := range values[seen.ID] {
			field, kept := now.Field(v.field.ID)
			if changed++; !kept {
				return 0, fmt.Errorf("someone has dropped the field %s meanwhile", v.field.Name)
			}
			seen.Set(field.Name, rows[i].Value(field))
			pasted.Set(field.Name, v.value)
		}
		if err = tx.Assume(now.Name, seen); err == nil {
			err = tx.Update(now.Name, pasted)
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", NameOf(p.layer, seen.ID), err)
		}
	}
	return changed, err
}
