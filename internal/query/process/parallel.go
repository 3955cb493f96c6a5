package process

import (
	"cmp"
	"context"
	"iter"
	"runtime"
	"sync"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

// batchWeight makes handing over cheap, and leaves enough batches to share out.
const batchWeight = 4096

type piece interface{ feature.Feature | group }

type batch[T piece] struct {
	in   []T
	out  []feature.Feature
	err  error
	done chan struct{}
}

// inParallel works on all cores, and yields the results in the order of their inputs. Only a few batches are in memory.
func inParallel[T piece](r *run, inputs iter.Seq2[T, error], weigh func(*T) int, work func(*worker, *T)) features {
	return func(yield func(feature.Feature, error) bool) {
		var crew sync.WaitGroup
		defer crew.Wait()
		ctx, stop := context.WithCancel(r.ctx)
		defer stop()
		cores := runtime.GOMAXPROCS(0)
		waiting, inOrder := make(chan *batch[T], 4*cores+2), make(chan *batch[T], 4*cores)
		crew.Go(func() {
			defer close(inOrder)
			defer close(waiting)
			for b := range batches(inputs, weigh) {
				select {
				case inOrder <- b:
					waiting <- b
				case <-ctx.Done():
					return
				}
			}
		})
		for range cores {
			crew.Go(func() {
				w := newWorker(ctx, r)
				defer w.close()
				for b := range waiting {
					b.workOn(w, work)
				}
			})
		}
		for b := range inOrder {
			if <-b.done; b.err != nil {
				yield(feature.Feature{}, b.err)
				return
			}
			for _, f := range b.out {
				if !yield(f, nil) {
					return
				}
			}
			r.advance(len(b.in))
		}
		if ctx.Err() != nil {
			yield(feature.Feature{}, ctx.Err())
		}
	}
}

func batches[T piece](inputs iter.Seq2[T, error], weigh func(*T) int) iter.Seq[*batch[T]] {
	return func(yield func(*batch[T]) bool) {
		b, weight := &batch[T]{done: make(chan struct{})}, 0
		for in, err := range inputs {
			if b.err = err; err != nil {
				break
			}
			b.in = append(b.in, in)
			if weight += weigh(&b.in[len(b.in)-1]); weight >= batchWeight {
				if !yield(b) {
					return
				}
				b, weight = &batch[T]{in: make([]T, 0, len(b.in)+len(b.in)/8), done: make(chan struct{})}, 0
			}
		}
		yield(b)
	}
}

func (b *batch[T]) workOn(w *worker, work func(*worker, *T)) {
	defer close(b.done)
	err := topo.Try(func() {
		for i := range b.in {
			topo.Fail(w.ctx.Err())
			work(w, &b.in[i])
			w.tidy()
		}
	})
	b.out, b.err = w.out, cmp.Or(err, b.err)
	w.out = make([]feature.Feature, 0, min(len(b.out), batchWeight))
}
