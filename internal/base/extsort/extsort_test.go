package extsort

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestSortsWithinAnyBudget(t *testing.T) {
	for _, budget := range []int{1, 500, 1 << 20} {
		dir := t.TempDir()
		s := New(dir, budget)
		for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(300) {
			if err := s.Add(Key{uint64(n / 10), uint64(n % 10)}, fmt.Append(nil, n)); err != nil {
				t.Fatal(err)
			}
		}
		var readers errgroup.Group
		for range 2 {
			readers.Go(func() error { return countsTo(s, 300) })
		}
		err := readers.Wait()
		s.Close()
		if left, _ := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("budget %d: error %v, files %v", budget, err, left)
		}
	}
}

func countsTo(s *Sorter, want int) error {
	next := 0
	err := s.Each(func(key Key, record []byte) error {
		if key != (Key{uint64(next / 10), uint64(next % 10)}) || string(record) != fmt.Sprint(next) {
			return fmt.Errorf("record %d is %v %q", next, key, record)
		}
		next++
		return nil
	})
	if err == nil && next != want {
		return fmt.Errorf("there are %d records", next)
	}
	return err
}
