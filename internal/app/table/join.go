package table

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
)

// A Scan goes through rows, each good only during its call, and returns the first error.
type Scan func(visit func(*record.Row) error) error

// Join puts the parts in some exact pages together. It calls work on each core with a share of the rows, and returns all that those gave.
func Join[T any](ctx context.Context, pages []feature.Page, work func(Scan) ([]T, error)) ([]T, error) {
	j := &join{attributes: map[feature.Cell]feature.Page{}, all: sync.OnceValues(func() (*Rows, error) { return FromPages(pages) })}
	for _, p := range pages {
		if p.Key.Part == feature.PartGeometry {
			j.leading = append(j.leading, p)
		} else {
			j.attributes[p.Key.Cell] = p
		}
	}
	if j.leading == nil {
		j.leading, j.attributes = pages, nil
	}
	group, ctx := errgroup.WithContext(ctx)
	results := make([][]T, min(runtime.GOMAXPROCS(0), len(j.leading)))
	for i := range results {
		group.Go(func() (err error) {
			results[i], err = work(func(visit func(*record.Row) error) error { return j.scan(ctx, visit) })
			return err
		})
	}
	err := group.Wait()
	return slices.Concat(results...), err
}

type join struct {
	leading    []feature.Page
	next       atomic.Int64
	attributes map[feature.Cell]feature.Page
	// all is needed only where a cell was split after one of its parts had been cached.
	all func() (*Rows, error)
}

func (j *join) scan(ctx context.Context, visit func(*record.Row) error) (err error) {
	var row record.Row
	var elsewhere reader
	for i := j.next.Add(1) - 1; i < int64(len(j.leading)) && err == nil; i = j.next.Add(1) - 1 {
		p := j.leading[i]
		var beside feature.Block
		if attributes, found := j.attributes[p.Key.Cell]; found {
			beside, err = page.Unpack(attributes)
		}
		err = cmp.Or(err, ctx.Err(), page.EachEntry(p.Data, func(n int, e page.Entry) (err error) {
			e.Fill(&row, p.Key.Part)
			switch beside := page.Exact(beside); {
			case len(j.attributes) == 0:
			case beside != nil && n < beside.Len() && beside.ID(n) == e.ID:
				_, row.Attributes = beside.Record(n)
			default:
				if elsewhere.Rows, err = j.all(); err != nil {
					return err
				}
				at, found := elsewhere.find(e.ID)
				if !found { // it is in a cell that lies outside the box that was asked for
					return nil
				}
				row.Attributes = elsewhere.entry(at).Record
			}
			return visit(&row)
		}))
	}
	return err
}
