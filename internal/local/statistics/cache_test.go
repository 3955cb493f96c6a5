package statistics

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
)

func layerOf(id feature.LayerID, name string, integers ...string) feature.Layer {
	l := feature.Layer{ID: id, Name: name}
	for i, field := range integers {
		l.Fields = append(l.Fields, feature.Field{ID: uint32(i), Name: field, Type: feature.TypeInt})
	}
	return l
}

var layers = []feature.Layer{
	layerOf(1, "product", "pid", "name", "rank"), layerOf(2, "log", "pid", "price"), layerOf(3, "t", "a", "b", "c", "d", "e", "f", "g", "h"),
}

func queryOf(t testing.TB, text string) query {
	t.Helper()
	s, err := sql.Parse(text, layers, nil)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return query{Text: text, Plan: s.Plan}
}

// look runs a query against a database that has no rows.
func look(t testing.TB, c *resultCache, q query) *lookup {
	t.Helper()
	l := c.Look(q, time.Time{})
	defer l.Close()
	if l.Request != nil {
		if err := errors.Join(l.Receive(&cairnv1.AggregateResponse{Results: []*cairnv1.Groups{{}}}), l.Keep()); err != nil {
			t.Fatal(err)
		}
	}
	return l
}

func TestTheFiveExamples(t *testing.T) {
	const form = "SELECT name, rank, COUNT(*)%s FROM product, log WHERE rank %s AND product.pid = log.pid GROUP BY name, rank"
	for _, c := range []struct {
		more, rank string
		want       Match
		conditions int // that the server is sent
	}{
		{"", "< 2", Containing, 0}, {"", "< 4", ByPredicate, 3}, {", SUM(price)", "< 3", ByFunction, 2}, {", SUM(price)", "< 4", Mixed, 2}, {"", "> 3", Disjoint, 2},
	} {
		cache := newCache()
		look(t, cache, queryOf(t, fmt.Sprintf(form, "", "< 3")))
		l := cache.Look(queryOf(t, fmt.Sprintf(form, c.more, c.rank)), time.Time{})
		if sent := len(l.Request.GetPlan().GetWhere()); l.Match != c.want || sent != c.conditions {
			t.Errorf("rank %s%s: match %d with %d conditions sent, want %d with %d", c.rank, c.more, l.Match, sent, c.want, c.conditions)
		}
	}
}

func TestMatching(t *testing.T) {
	const entry = "SELECT AVG(c), MIN(d) FROM t WHERE a >= 1 AND a < 9 AND e = 5 AND (f = 1 OR f = 2) GROUP BY a, b"
	const same = " FROM t WHERE a BETWEEN 1 AND 8 AND 5 = e AND (f = 1 OR f = 2)"
	cached := shapeOf(queryOf(t, entry).Plan, false)
	for text, want := range map[string]Match{
		"SELECT SUM(c), COUNT(c), MIN(d), COUNT(*), COUNT(id)" + same:                 Containing,
		"SELECT SUM(a), AVG(b), MIN(a), MAX(b), COUNT(b)" + same:                      Containing,
		"SELECT b" + same + " AND a = 3 AND b IN (1, 2) GROUP BY b":                   Containing,
		"SELECT COUNT(*), COUNT(d)" + same:                                            ByFunction, // d may be null
		"SELECT MAX(d)" + same:                                                        Disjoint,
		"SELECT COUNT(*)" + same + " GROUP BY c":                                      Disjoint,
		"SELECT COUNT(*)" + same + " AND c > 0":                                       Disjoint,
		"SELECT COUNT(*)" + same + " AND c IS NULL":                                   Disjoint,
		"SELECT COUNT(*) FROM t WHERE e = 5 AND (f = 1 OR f = 2)":                     ByPredicate,
		"SELECT COUNT(*) FROM t WHERE a >= 8 AND e = 5 AND (f = 1 OR f = 2)":          ByPredicate,
		"SELECT COUNT(*) FROM t WHERE a > 8 AND e = 5 AND (f = 1 OR f = 2)":           Disjoint,
		"SELECT COUNT(*) FROM t WHERE a = 2 AND e >= 5 AND (f = 1 OR f = 2)":          Disjoint,
		"SELECT COUNT(*) FROM t WHERE a = 2 AND e = 5":                                Disjoint,
		"SELECT COUNT(*) FROM t, log WHERE a BETWEEN 1 AND 8 AND e = 5 AND a = price": Disjoint,
	} {
		if got := cached.match(shapeOf(queryOf(t, text).Plan, false)); got != want {
			t.Errorf("%s: match %d, want %d", text, got, want)
		}
	}
}

// play asks for a count by each letter, and returns which were answered from the cache, in capitals.
func play(t *testing.T, c *resultCache, policy policy, letters string) string {
	t.Helper()
	outcome := []byte(letters)
	for i := range outcome {
		q := queryOf(t, "SELECT COUNT(*) FROM t GROUP BY "+letters[i:i+1])
		if q.Policy = policy; look(t, c, q).Match == Containing {
			outcome[i] -= 'a' - 'A'
		}
	}
	return string(outcome)
}

func small() *resultCache {
	return &resultCache{limits: limits{volatile: 2, virtual: 2, groups: 1000, recent: 20}}
}

func TestReplacement(t *testing.T) {
	for _, c := range []struct {
		policy        policy
		letters, want string
	}{
		{lru, "aaabbcab", "aAAbBcab"},
		{lfu, "aaabbcab", "aAAbBcAb"},
		{lfurc, "aaabbcab", "aAAbBcAB"},                                       // one use displaces nothing
		{lfurc, "aaabbccccbb", "aAAbBcccCbB"},                                 // c beats b, which has kept its rows when it beats a
		{lfurc, "aabbcdecc", "aAbBcdecc"},                                     // c's history went with its virtual entry
		{lfurc, "aaaaabbbbbbbbbbbbbbbbbbbbcc", "aAAAAbBBBBBBBBBBBBBBBBBBBcC"}, // a's matches are no longer recent
	} {
		cache := small()
		if got := play(t, cache, c.policy, c.letters); got != c.want || len(cache.entries) > 4 {
			t.Errorf("policy %d: got %s with %d entries, want %s", c.policy, got, len(cache.entries), c.want)
		}
	}
}

func TestAVirtualEntryIsPromotedByAQueryThatItContains(t *testing.T) {
	c := small()
	play(t, c, lfurc, "ab")
	broad := queryOf(t, "SELECT COUNT(*) FROM t GROUP BY c, d")
	if look(t, c, broad); play(t, c, lfurc, "cd") != "cD" || look(t, c, broad).Match != Containing {
		t.Error("the query by c did not fill the entry by c and d")
	}
}

func TestPinning(t *testing.T) {
	c := small()
	play(t, c, lfurc, "a")
	q := queryOf(t, "SELECT COUNT(*) FROM t GROUP BY a, b")
	q.Pin = true
	if look(t, c, q); len(c.entries) != 1 {
		t.Errorf("pinning left %d entries", len(c.entries))
	}
	c = loadCache(c.Save())
	c.limits = small().limits
	if got := play(t, c, lru, "cdefghab"); got != "cdefghAB" || !slices.Equal(c.Pinned(), []string{q.Text}) {
		t.Errorf("got %s, with the pins %q", got, c.Pinned())
	}
	if !c.Unpin(q.Text, nil) || !slices.ContainsFunc(c.entries, func(e *entry) bool { return e.text == q.Text && e.class == virtual }) {
		t.Error("unpinning did not make the entry virtual")
	}
}
