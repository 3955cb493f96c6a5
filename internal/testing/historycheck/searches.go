package historycheck

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// A state is the database after one commit.
type state struct {
	commit  *Txn // nil at first
	zones   map[Key]Zone
	lengths map[Key]int
}

// CheckSearches replays the commits in the order of their revisions. A
// transaction that wrote must have seen exactly the state before its own, and
// one that only read must have seen one whole state that was current in its time.
func (h History) CheckSearches() error {
	var commits, readers []*Txn
	for _, t := range h.succeeded() {
		if t.Revision != 0 {
			commits = append(commits, t)
		} else if len(t.Searches) > 0 {
			readers = append(readers, t)
		}
	}
	slices.SortFunc(commits, func(a, b *Txn) int { return cmp.Compare(a.Revision, b.Revision) })
	// A state is out of date once any later commit has returned.
	outdated := make([]int64, len(commits)+1)
	outdated[len(commits)] = Pending
	for i, t := range slices.Backward(commits) {
		outdated[i] = min(outdated[i+1], t.End)
	}
	now := state{zones: maps.Clone(h.Initial), lengths: map[Key]int{}}
	slices.SortStableFunc(readers, func(a, b *Txn) int { return cmp.Compare(a.Start, b.Start) })
	var open []*Txn // the readers that may have seen this state, and saw no earlier one
	for i := 0; ; i++ {
		for ; len(readers) > 0 && readers[0].Start <= outdated[i]; readers = readers[1:] {
			open = append(open, readers[0])
		}
		open = slices.DeleteFunc(open, func(t *Txn) bool { return (now.commit == nil || now.commit.Start <= t.End) && now.shows(t) })
		if i == len(commits) {
			break
		}
		if !now.shows(commits[i]) {
			return fmt.Errorf("phantom: %v made revision %d, but had not read the state before it", commits[i], commits[i].Revision)
		}
		now.apply(commits[i])
	}
	if len(open) > 0 {
		return fmt.Errorf("phantom: %v found what was never so while it ran: %v", open[0], open[0].Searches)
	}
	return nil
}

func (s *state) shows(t *Txn) bool {
	for _, a := range t.Accesses {
		if s.lengths[a.Key] != a.Saw.Length {
			return false
		}
	}
	for _, search := range t.Searches {
		var there []Key
		for key, zone := range s.zones {
			if zone == search.Zone {
				there = append(there, key)
			}
		}
		if slices.Sort(there); !slices.Equal(there, search.Found) {
			return false
		}
	}
	return true
}

func (s *state) apply(t *Txn) {
	s.commit = t
	for _, a := range t.Accesses {
		if a.Appended != 0 {
			s.lengths[a.Key]++
		}
	}
	for _, m := range t.Moves {
		if s.zones[m.Key] = m.To; m.To == 0 {
			delete(s.zones, m.Key)
		}
	}
}
