package historycheck

import (
	"strings"
	"testing"
)

// Each check must catch its own kind of anomaly without help from the others.
func TestAnomalies(t *testing.T) {
	empty := List{}
	write := func(start, end int64, revision uint64, accesses ...Access) *Txn {
		return &Txn{Start: start, End: end, Revision: revision, Accesses: accesses}
	}
	claim := func(revision uint64, key Key) *Txn {
		return &Txn{Start: 1, End: 9, Revision: revision, Searches: []Search{{Zone: 1}}, Moves: []Move{{key, 1}}}
	}
	stale := []*Txn{write(1, 2, 1, Access{1, empty, 7}), write(3, 4, 0, Access{Key: 1})}
	for name, c := range map[string]struct {
		txns  []*Txn
		check func(History) error
		want  string
	}{
		"serial":          {[]*Txn{write(1, 2, 1, Access{1, empty, 7}), write(3, 4, 0, Access{Key: 1, Saw: empty.Append(7)})}, History.Check, ""},
		"overlapping":     {[]*Txn{write(1, 4, 1, Access{1, empty, 7}), write(2, 3, 0, Access{Key: 1})}, History.Check, ""},
		"lost update":     {[]*Txn{write(1, 9, 1, Access{1, empty, 7}), write(1, 9, 2, Access{1, empty, 8})}, History.CheckCycles, "lost update"},
		"aborted read":    {[]*Txn{{Failed: true, Accesses: []Access{{1, empty, 7}}}, write(3, 4, 0, Access{Key: 1, Saw: empty.Append(7)})}, History.CheckCycles, "no committed"},
		"write skew":      {[]*Txn{write(1, 9, 1, Access{1, empty, 7}, Access{Key: 2}), write(1, 9, 2, Access{2, empty, 8}, Access{Key: 1})}, History.CheckCycles, "cycle"},
		"stale, by cycle": {stale, History.CheckCycles, "ended before"},
		"stale, by model": {stale, History.CheckFeatures, "not linearizable"},
		"two claims":      {[]*Txn{claim(1, 20), claim(2, 21)}, History.CheckSearches, "phantom"},
		"missed insert":   {[]*Txn{claim(1, 20), {Start: 10, End: 11, Searches: []Search{{Zone: 1}}}}, History.CheckSearches, "phantom"},
	} {
		err := c.check(History{Initial: map[Key]Zone{}, Txns: c.txns})
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
