package client

import (
	"encoding/csv"
	"io"
	"strings"
	"time"
	"unicode"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/statistics"
)

// A Table is the answer to a query in SQL.
type Table struct {
	Columns []string
	Rows    [][]feature.Value
	Match   Match
	// Source says in plain words where the answer came from, such as "from the cache".
	Source string
	// Age is 0 if the answer is current. Offline, or with a Period, it is how long ago it was last known to be.
	Age time.Duration
}

// A Match says how a query stood to the results that were cached.
type Match string

// The matches.
const (
	// Containing means that one of them had all that the query needs.
	Containing Match = "containing"
	// Overlapping means that one had some of its rows, its measures or its window.
	Overlapping Match = "overlapping"
	// Disjoint means that none was of use.
	Disjoint Match = "disjoint"
)

func tableOf(t statistics.Table, err error) (Table, error) {
	table := Table{Columns: t.Columns, Rows: t.Rows, Source: t.Source, Age: t.Age}
	switch {
	case t.Columns == nil: // there is no answer
	case t.Match == statistics.Containing:
		table.Match = Containing
	case t.Match == statistics.Disjoint:
		table.Match = Disjoint
	default:
		table.Match = Overlapping
	}
	return table, err
}

// WriteCSV writes the table with a header, and null as an empty field. Text that
// a spreadsheet would run as a formula gets an apostrophe before it.
func (t Table) WriteCSV(w io.Writer) error {
	records := [][]string{wire.Each(t.Columns, inert)}
	for _, row := range t.Rows {
		records = append(records, wire.Each(row, csvField))
	}
	out := csv.NewWriter(w)
	for _, record := range records {
		if len(record) == 1 && record[0] == "" { // which readers would skip as a blank line
			out.Flush()
			if _, err := io.WriteString(w, "\"\"\n"); err != nil {
				return err
			}
		} else if err := out.Write(record); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

func csvField(v feature.Value) string {
	switch v.Type() {
	case feature.TypeNull:
		return ""
	case feature.TypeText, feature.TypeJSON:
		return inert(v.String())
	default:
		return v.String()
	}
}

func inert(text string) string {
	if strings.IndexAny(text, "\t\r") == 0 || strings.IndexAny(strings.TrimLeftFunc(text, unicode.IsSpace), "=+-@") == 0 {
		return "'" + text
	}
	return text
}
