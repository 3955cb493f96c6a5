package race_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"cairn/internal/base/race"
)

func TestFirst(t *testing.T) {
	// Each try takes so many seconds, and fails if that is negative.
	for want, tries := range map[string][]int{
		"0 <nil> after 1s, discarding []":         {1, 1},
		"1 <nil> after 3s, discarding [0]":        {60, 1},
		"1 <nil> after 2s, discarding []":         {-1, 1},
		"0 try 0 failed after 11s, discarding []": {-3, -9},
	} {
		synctest.Test(t, func(t *testing.T) {
			began, late := time.Now(), make(chan int, len(tries))
			winner, err := race.First(t.Context(), len(tries), 2*time.Second, func(_ context.Context, i int) (int, error) {
				if time.Sleep(time.Duration(max(tries[i], -tries[i])) * time.Second); tries[i] < 0 {
					return 0, fmt.Errorf("try %d failed", i)
				}
				return i, nil
			}, func(i int) { late <- i })
			took := time.Since(began)
			time.Sleep(time.Hour)
			var discarded []int
			for len(late) > 0 {
				discarded = append(discarded, <-late)
			}
			if fmt.Sprintf("%v %v after %v, discarding %v", winner, err, took, discarded) != want {
				t.Errorf("got %v, %v, %v and %v; want %s", winner, err, took, discarded, want)
			}
		})
	}
}
