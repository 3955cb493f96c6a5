package statistics

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// A topic is two grouping columns, a measure and a filter. All are of one table, which is the hard case for matching.
type topic struct {
	keys, measure, filter string
	ranged                byte
}

func topics(r *rand.Rand, count int) (all []topic) {
	for range count {
		c := []byte("abcdefgh")
		r.Shuffle(len(c), func(i, j int) { c[i], c[j] = c[j], c[i] })
		all = append(all, topic{fmt.Sprintf("%c, %c", c[0], c[1]), fmt.Sprintf("AVG(%c)", c[2]), fmt.Sprintf("%c = %d", c[3], r.IntN(10)), c[0]})
	}
	return all
}

// ask returns the topic's own question, or a narrower or coarser one.
func (t topic) ask(r *rand.Rand) string {
	keys, filter := t.keys, t.filter
	switch r.IntN(4) {
	case 0:
		filter += fmt.Sprintf(" AND %c < %d", t.ranged, r.IntN(5))
	case 1:
		keys = keys[:1]
	}
	return fmt.Sprintf("SELECT COUNT(*), %s FROM t WHERE %s GROUP BY %s", t.measure, filter, keys)
}

func BenchmarkMatching250(b *testing.B) {
	r, c := rand.New(rand.NewPCG(1, 1)), newCache()
	var queries []query
	for _, t := range topics(r, 1000) {
		queries = append(queries, queryOf(b, t.ask(r)))
		look(b, c, queries[len(queries)-1])
	}
	if len(c.entries) != 250 {
		b.Fatalf("there are %d entries", len(c.entries))
	}
	for i := 0; b.Loop(); i++ {
		q := queries[i%len(queries)]
		c.rank(q, shapeOf(q.Plan, false), time.Time{})
	}
}

// BenchmarkHitRates draws from 1,000 topics by Zipf's law, and shuffles their ranks from time to time.
func BenchmarkHitRates(b *testing.B) {
	const length = 30_000
	for _, shiftEvery := range []int{1000, 5000} {
		r := rand.New(rand.NewPCG(1, 1))
		all, rank := topics(r, 1000), rand.NewZipf(r, 1.01, 1, 999)
		var queries []query
		for i := range length {
			if i%shiftEvery == 0 {
				r.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
			}
			queries = append(queries, queryOf(b, all[rank.Uint64()].ask(r)))
		}
		for _, entries := range []int{25, 125} {
			for p, name := range []string{lfurc: "lfurc", lru: "lru", lfu: "lfu"} {
				b.Run(fmt.Sprintf("shift=%d/entries=%d/%s", shiftEvery, entries, name), func(b *testing.B) {
					for b.Loop() {
						c := newCache()
						c.limits.volatile, c.limits.virtual = entries, entries
						hits, revived := hitsOf(b, c, policy(p), queries)
						b.ReportMetric(100*hits/length, "hit-%")
						b.ReportMetric(100*revived/length, "revived-%")
					}
				})
			}
		}
	}
}

// hitsOf counts apart the answers from rows that a demoted entry had kept, as only LFURC has room for those.
func hitsOf(b *testing.B, c *resultCache, policy policy, queries []query) (hits, revived float64) {
	for _, q := range queries {
		q.Policy = policy
		s := shapeOf(q.Plan, false)
		if slices.ContainsFunc(c.entries, func(e *entry) bool { return e.answers() && e.match(s) == Containing }) {
			hits++
			look(b, c, q)
		} else if look(b, c, q).Match == Containing {
			revived++
		}
	}
	return hits, revived
}
