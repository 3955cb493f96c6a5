// Package historycheck checks a record of transactions against Cairn's promises,
// from what the clients saw and nothing else.
//
// The workload has two halves. Transactions append unique values to lists and
// read them, which reveals the order of each list's versions, so that a cycle of
// dependencies is proof of an anomaly. And they move features between zones and
// search zones, which an oracle replays to find phantoms.
package historycheck

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Key names a feature.
type Key int64

// A Zone names a place that can be searched. Features in zone 0 do not exist.
type Zone int

// A List is the end of an append-only list: enough to place its values, at a fixed size.
type List struct {
	Length int
	Tail   []int64
}

const tailLength = 4

// Append returns the list with one more value.
func (l List) Append(value int64) List {
	return List{l.Length + 1, append(slices.Clone(l.Tail[max(len(l.Tail)-tailLength+1, 0):]), value)}
}

func (l List) last() int64 {
	if len(l.Tail) == 0 {
		return 0
	}
	return l.Tail[len(l.Tail)-1]
}

// String returns the list as text that ParseList reads.
func (l List) String() string {
	text := strconv.Itoa(l.Length)
	for _, v := range l.Tail {
		text += " " + strconv.FormatInt(v, 10)
	}
	return text
}

// ParseList is the inverse of String.
func ParseList(text string) (l List, err error) {
	for i, word := range strings.Fields(text) {
		n, problem := strconv.ParseInt(word, 10, 64)
		if err = cmp.Or(err, problem); i == 0 {
			l.Length = int(n)
		} else {
			l.Tail = append(l.Tail, n)
		}
	}
	return l, err
}

// An Access is a read of a list and, if Appended is not 0, an append to it. A transaction has one at most for each key.
type Access struct {
	Key      Key
	Saw      List
	Appended int64
}

// A Search is the features found in a zone, in order, before the transaction's own moves.
type Search struct {
	Zone  Zone
	Found []Key
}

// A Move inserts, moves or deletes a feature.
type Move struct {
	Key Key
	To  Zone
}

// Pending is the End of a transaction whose client never learnt that it was applied.
const Pending = math.MaxInt64

// A Txn is one attempt at a transaction.
type Txn struct {
	Client int
	// Start and End are read from one clock for all clients.
	Start, End int64
	// Failed means that nothing was applied. Otherwise Revision is the one made, if it wrote.
	Failed   bool
	Revision uint64

	Accesses []Access
	Searches []Search
	Moves    []Move
}

func (t *Txn) String() string {
	return fmt.Sprintf("client %d's transaction from %d to %d", t.Client, t.Start, t.End)
}

// A History is all that happened. It should end with a transaction that reads every list.
type History struct {
	// Initial has the zone of each feature before the first transaction.
	Initial map[Key]Zone
	Txns    []*Txn
}

// Check returns the first violation of strict serializability that it finds.
func (h History) Check() error { return cmp.Or(h.CheckCycles(), h.CheckFeatures(), h.CheckSearches()) }

func (h History) succeeded() []*Txn {
	return slices.DeleteFunc(slices.Clone(h.Txns), func(t *Txn) bool { return t.Failed })
}
