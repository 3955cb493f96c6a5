package desktop

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
)

// Statistics is a question about the committed data, and its live answer.
type Statistics struct {
	SQL string
	// InView counts only what is on the map.
	InView  bool
	Answer  *client.Table
	Problem error
	Pinned  bool

	stop context.CancelFunc
}

// A Quantity is something to work out for each group.
type Quantity struct {
	Title, sql string
}

// Quantities returns those that make sense for a layer.
func Quantities(l feature.Layer) []Quantity {
	quantities := []Quantity{{"Count", "COUNT(*) AS count"}}
	switch l.Dimension {
	case 2:
		quantities = append(quantities, Quantity{"Total area, m²", "SUM(area(geom)) AS area"})
	case 1:
		quantities = append(quantities, Quantity{"Total length, m", "SUM(length(geom)) AS length"})
	}
	for _, f := range l.Fields {
		for _, function := range [...][2]string{{"Sum", "SUM"}, {"Mean", "AVG"}, {"Least", "MIN"}, {"Greatest", "MAX"}} {
			if isNumber(f.Type) {
				title := function[0] + " of " + f.Name
				quantities = append(quantities, Quantity{title, fmt.Sprintf("%s(%s) AS %s", function[1], QuoteName(f.Name), QuoteName(strings.ToLower(title)))})
			}
		}
	}
	return quantities
}

// Question writes the query for a quantity, by the values of a field if one is named.
func Question(l feature.Layer, groupBy string, q Quantity) string {
	if groupBy == "" {
		return fmt.Sprintf("SELECT %s\nFROM %s", q.sql, QuoteName(l.Name))
	}
	return fmt.Sprintf("SELECT %s, %s\nFROM %s\nGROUP BY 1 ORDER BY 2 DESC", QuoteName(groupBy), q.sql, QuoteName(l.Name))
}

// Ask starts following a query in place of the last, or with "" stops.
func (d *Desktop) Ask(sql string, inView bool) {
	d.Statistics.SQL, d.Statistics.InView, d.Statistics.Answer, d.Statistics.Problem = sql, inView, nil, nil
	d.follow(0)
	d.OnChange(OfStatistics)
}

func (d *Desktop) sqlOptions() (options client.SQLOptions) {
	if d.Statistics.InView {
		options.Window = new(d.View.Box())
	}
	return options
}

// follow asks after a pause, in which the view may move on again.
func (d *Desktop) follow(pause time.Duration) {
	st, s := &d.Statistics, d.session
	if st.stop != nil {
		st.stop()
	}
	if d.Client() == nil || strings.TrimSpace(st.SQL) == "" {
		return
	}
	ctx, stop := context.WithCancel(s.ctx)
	sql, options := st.SQL, d.sqlOptions()
	st.stop = stop
	s.workers.Go(func() {
		if !sleep(ctx, pause) {
			return
		}
		for answer, err := range s.client.WatchSQL(ctx, sql, options) {
			pinned := slices.Contains(s.client.PinnedSQL(), sql)
			d.back(ctx, func() {
				if st.Answer, st.Problem, st.Pinned = &answer, err, pinned; err != nil {
					st.Answer = nil
				}
				d.OnChange(OfStatistics)
			})
			sleep(ctx, 100*time.Millisecond)
		}
	})
}

// PinAnswer keeps the answer for offline use and across restarts, or stops doing so.
func (d *Desktop) PinAnswer(pin bool) {
	sql, options := d.Statistics.SQL, d.sqlOptions()
	d.start("Pinning", func(ctx context.Context, s *session, _ *Job) (_ func(), err error) {
		if pin {
			_, err = s.client.PinSQL(ctx, sql, options)
		} else {
			err = s.client.UnpinSQL(sql, options)
		}
		return func() { d.Statistics.Pinned = pin; d.OnChange(OfStatistics) }, err
	})
}

// ExportAnswer writes the answer as CSV.
func (d *Desktop) ExportAnswer(path string) {
	answer := d.Statistics.Answer
	d.start("Exporting", func(context.Context, *session, *Job) (func(), error) {
		var data bytes.Buffer
		if answer == nil {
			return nil, fmt.Errorf("there is no answer to save in %s", path)
		}
		if err := answer.WriteCSV(&data); err != nil {
			return nil, err
		}
		return d.wrote(path), config.ReplaceFile(path, data.Bytes(), 0o644)
	})
}
