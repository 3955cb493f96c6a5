package extsort

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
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
		next := 0
		err := s.Each(func(key Key, record []byte) error {
			if key != (Key{uint64(next / 10), uint64(next % 10)}) || string(record) != fmt.Sprint(next) {
				return fmt.Errorf("record %d is %v %q", next, key, record)
			}
			next++
			return nil
		})
		s.Close()
		if left, _ := os.ReadDir(dir); err != nil || next != 300 || len(left) > 0 {
			t.Errorf("budget %d: %d records, error %v, files %v", budget, next, err, left)
		}
	}
}
