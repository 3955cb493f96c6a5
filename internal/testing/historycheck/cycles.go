package historycheck

import (
	"fmt"
	"slices"
	"strings"
)

// A version is a list at one length.
type version struct {
	key    Key
	length int
}

// CheckCycles looks for lost and invented values, and for transactions that must each come before the other.
func (h History) CheckCycles() error {
	txns := h.succeeded()
	writers, values := map[version]int{}, map[version]int64{}
	for i, t := range txns {
		for _, a := range t.Accesses {
			if a.Appended == 0 {
				continue
			}
			made := version{a.Key, a.Saw.Length + 1}
			if other, taken := writers[made]; taken {
				return fmt.Errorf("lost update: %v and %v both appended to feature %d at length %d", txns[other], t, a.Key, a.Saw.Length)
			}
			writers[made], values[made] = i, a.Appended
		}
	}
	g := newGraph(txns)
	for i, t := range txns {
		for _, a := range t.Accesses {
			for back, value := range slices.Backward(a.Saw.Tail) {
				if at := (version{a.Key, a.Saw.Length - (len(a.Saw.Tail) - 1 - back)}); values[at] != value {
					return fmt.Errorf("%v read %d in feature %d, which no committed transaction put there", t, value, a.Key)
				}
			}
			if writer, ok := writers[version{a.Key, a.Saw.Length}]; ok {
				g.add(writer, i, "was read by")
			}
			if writer, ok := writers[version{a.Key, a.Saw.Length + 1}]; ok && writer != i {
				g.add(i, writer, "read what was overwritten by")
			}
		}
	}
	return g.findCycle()
}

type edge struct {
	to  int
	why string
}

// A graph has a node for each transaction, and then a chain of nodes for the
// moments at which they ended, so that real time takes few edges.
type graph struct {
	txns  []*Txn
	edges [][]edge
}

func newGraph(txns []*Txn) *graph {
	g := &graph{txns, make([][]edge, 2*len(txns))}
	ends := make([]int64, len(txns))
	for i, t := range txns {
		ends[i] = t.End
	}
	slices.Sort(ends)
	for i, t := range txns {
		if i > 0 {
			g.add(len(txns)+i-1, len(txns)+i, "")
		}
		ended, _ := slices.BinarySearch(ends, t.End)
		g.add(i, len(txns)+ended, "ended before the start of")
		if later, _ := slices.BinarySearch(ends, t.Start); later > 0 {
			g.add(len(txns)+later-1, i, "")
		}
	}
	return g
}

func (g *graph) add(from, to int, why string) { g.edges[from] = append(g.edges[from], edge{to, why}) }

func (g *graph) findCycle() error {
	type step struct{ node, next int }
	const unseen, onPath, done = 0, 1, 2
	state := make([]byte, len(g.edges))
	for root := range g.edges {
		for path := []step{{node: root}}; len(path) > 0 && state[root] != done; {
			top := &path[len(path)-1]
			if state[top.node] = onPath; top.next == len(g.edges[top.node]) {
				state[top.node], path = done, path[:len(path)-1]
				continue
			}
			to := g.edges[top.node][top.next].to
			if top.next++; state[to] == unseen {
				path = append(path, step{node: to})
			} else if state[to] == onPath {
				var story []string
				for _, s := range path[slices.IndexFunc(path, func(s step) bool { return s.node == to }):] {
					if s.node < len(g.txns) {
						story = append(story, g.txns[s.node].String(), g.edges[s.node][s.next-1].why)
					}
				}
				return fmt.Errorf("dependency cycle: %s the first", strings.Join(story, " "))
			}
		}
	}
	return nil
}
