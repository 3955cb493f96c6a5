// Package race tries several ways to one end, such as a server's addresses, without waiting for a dead one.
package race

import (
	"cmp"
	"context"
	"time"
)

// First returns the result of whichever of n tries first succeeds, or else the first error. Each
// starts when another has failed, or the last has had its head start. Later results go to discard.
func First[T any](ctx context.Context, n int, headStart time.Duration, try func(ctx context.Context, i int) (T, error), discard func(T)) (none T, err error) {
	type outcome struct {
		result T
		err    error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes, decided := make(chan outcome), make(chan struct{})
	defer close(decided)
	for started, failed := 0, 0; failed < n; {
		var next <-chan time.Time
		if started < n {
			go func(i int) {
				result, err := try(ctx, i)
				select {
				case outcomes <- outcome{result, err}:
				case <-decided:
					if err == nil {
						discard(result)
					}
				}
			}(started)
			started, next = started+1, time.After(headStart)
		}
		select {
		case o := <-outcomes:
			if o.err == nil {
				return o.result, nil
			}
			failed, err = failed+1, cmp.Or(err, o.err)
		case <-next:
		}
	}
	return none, err
}
