package cachesim

import (
	"container/heap"
	"slices"
	"sort"

	"cairn/feature"
	"cairn/internal/data/eviction"
)

// Belady names the offline yardstick, which gives up the page that is needed
// last. With pages of unequal sizes it is very good, but not the best possible.
const Belady = "belady"

// overhead is what a page costs beside its data, as in the disk tier.
const overhead = 256

// Policies returns the names that Replay takes.
func Policies() []string { return append(eviction.Names(), Belady) }

// A Cost is what had to be fetched.
type Cost struct {
	Misses, Bytes int64
}

func (c *Cost) add(r Reference) { c.Misses, c.Bytes = c.Misses+1, c.Bytes+r.Bytes }

// Replay runs a trace through one tier, which starts empty.
func Replay(trace Trace, name string, budget int64) (cost Cost, err error) {
	references := slices.Concat(trace...)
	if name == Belady {
		return foresee(references, budget), nil
	}
	items := map[feature.PageKey]*eviction.Item[struct{}]{}
	tier, err := eviction.NewTier(name, budget, func(struct{}) {})
	if err != nil {
		return cost, err
	}
	for _, r := range references {
		it := items[r.Key]
		if it == nil {
			it = &eviction.Item[struct{}]{Key: r.Key, Bytes: r.Bytes + overhead}
			items[r.Key] = it
		}
		if it.Held() {
			tier.Use(it)
			continue
		}
		cost.add(r)
		tier.Admit(it)
		tier.Trim()
	}
	return cost, nil
}

// foresee knows a cached page by the position of its next reference.
func foresee(references []Reference, budget int64) (cost Cost) {
	next, seen := make([]int, len(references)), map[feature.PageKey]int{}
	for i, r := range slices.Backward(references) {
		next[i], seen[r.Key] = seen[r.Key], i
	}
	held := make([]bool, len(references))
	var latest positions // with those that have passed, which sink below all that are held
	var bytes int64
	for i, r := range references {
		if held[i] {
			bytes -= r.Bytes + overhead
		} else {
			cost.add(r)
		}
		if next[i] == 0 || !eviction.Admissible(r.Bytes+overhead, budget) {
			continue
		}
		heap.Push(&latest, next[i])
		for held[next[i]], bytes = true, bytes+r.Bytes+overhead; bytes > budget; {
			victim := heap.Pop(&latest).(int)
			held[victim], bytes = false, bytes-references[victim].Bytes-overhead
		}
	}
	return cost
}

// positions is a heap with the greatest on top.
type positions struct{ sort.IntSlice }

func (p *positions) Less(i, j int) bool { return p.IntSlice[i] > p.IntSlice[j] }
func (p *positions) Push(x any)         { p.IntSlice = append(p.IntSlice, x.(int)) }

func (p *positions) Pop() any {
	last := p.IntSlice[p.Len()-1]
	p.IntSlice = p.IntSlice[:p.Len()-1]
	return last
}

// A Row is the cost of one workload under one budget.
type Row struct {
	Workload string
	// Percent is the budget's share of the data.
	Percent  float64
	Uncached Cost
	ByPolicy map[string]Cost
}

// Compare replays traces under every policy and each budget, and adds up their costs.
func (d *Data) Compare(workload string, traces []Trace, percents []float64) (rows []Row, err error) {
	for _, percent := range percents {
		row := Row{Workload: workload, Percent: percent, ByPolicy: map[string]Cost{}}
		for _, trace := range traces {
			for _, r := range slices.Concat(trace...) {
				row.Uncached.add(r)
			}
			for _, name := range Policies() {
				cost, err := Replay(trace, name, int64(float64(d.Bytes)*percent/100))
				if err != nil {
					return nil, err
				}
				row.ByPolicy[name] = Cost{row.ByPolicy[name].Misses + cost.Misses, row.ByPolicy[name].Bytes + cost.Bytes}
			}
		}
		rows = append(rows, row)
	}
	return rows, nil
}
