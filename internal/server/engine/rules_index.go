package engine

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/rules"
	"cairn/internal/server/store"
)

// valueIndexes find the features with a value, so that a commit to a unique field or a lookup need not read all of a layer.
// Each is made in memory when it is first needed, and then follows the log.
type valueIndexes struct {
	mu  sync.Mutex
	all map[indexName]*valueIndex
}

type indexName struct {
	layer feature.LayerID
	field uint32
}

// A valueIndex has every value that the field has had from one revision to another. So it only names candidates.
type valueIndex struct {
	mu       sync.Mutex
	from, to uint64
	first    []hashedValue // sorted
	later    map[uint64][]feature.ID
}

type hashedValue struct {
	hash uint64
	id   feature.ID
}

var valueSeed = maphash.MakeSeed()

func (x *valueIndexes) of(catalog feature.Catalog, name indexName) *valueIndex {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.all[name] == nil {
		kept := map[indexName]*valueIndex{name: {}}
		for other, index := range x.all {
			l, _ := catalog.Layer(other.layer)
			if _, listed := l.Field(other.field); listed {
				kept[other] = index
			}
		}
		x.all = kept
	}
	return x.all[name]
}

// candidates calls visit with at least the features of a snapshot's layer whose value has a key, until that wants no more.
func (x *valueIndexes) candidates(s store.Snapshot, layer store.Layer, id feature.LayerID, field uint32, key string, visit func(feature.ID) (bool, error)) (err error) {
	index := x.of(s.Catalog, indexName{id, field})
	index.mu.Lock()
	defer index.mu.Unlock()
	if !index.follow(s, id, field) {
		if err := index.build(s, layer, field); err != nil {
			return err
		}
	}
	hash, more := maphash.String(valueSeed, key), true
	for i := 0; i < len(index.later[hash]) && more && err == nil; i++ {
		more, err = visit(index.later[hash][i])
	}
	i, _ := slices.BinarySearchFunc(index.first, hash, func(v hashedValue, hash uint64) int { return cmp.Compare(v.hash, hash) })
	for ; i < len(index.first) && index.first[i].hash == hash && more && err == nil; i++ {
		more, err = visit(index.first[i].id)
	}
	return err
}

func hashOf(attributes []byte, field uint32) (uint64, bool) {
	if v := record.ValueOf(attributes, field); !v.IsNull() {
		return maphash.String(valueSeed, rules.Key(v)), true
	}
	return 0, false
}

func (x *valueIndex) build(s store.Snapshot, layer store.Layer, field uint32) error {
	x.first, x.later = x.first[:0], nil
	err := layer.Scan(0, math.MaxUint64, nil, func(row record.Row) error {
		if hash, has := hashOf(row.Attributes, field); has {
			x.first = append(x.first, hashedValue{hash, row.ID})
		}
		return nil
	})
	if err == nil {
		slices.SortFunc(x.first, func(a, b hashedValue) int { return cmp.Compare(a.hash, b.hash) })
		x.from, x.to, x.later = s.Catalog.Revision, s.Catalog.Revision, map[uint64][]feature.ID{}
	}
	return err
}

// follow takes in the commits up to a snapshot, and reports whether it could, and that was better than starting again.
func (x *valueIndex) follow(s store.Snapshot, layer feature.LayerID, field uint32) bool {
	const mostCommits, roomyUpTo = 10_000, 10_000
	switch {
	case x.later == nil || s.Catalog.Revision < x.from || len(x.later) > len(x.first)+roomyUpTo:
		return false
	case s.Catalog.Revision <= x.to:
		return true
	}
	revisions := s.Revisions(feature.Ref{Layer: layer}, x.to+1, s.Catalog.Revision, mostCommits)
	if len(revisions) == mostCommits || s.OldestKept() > x.to+1 {
		return false
	}
	for _, revision := range revisions {
		entry, err := s.Entry(revision)
		if err != nil || entry == nil || store.BatchOf(entry.GetWrites(), layer) != nil {
			return false
		}
		for _, change := range entry.GetWrites().GetRows() {
			was, _ := hashOf(change.GetBefore().GetAttributes(), field)
			if hash, has := hashOf(change.GetAfter().GetAttributes(), field); has && change.GetLayer() == uint64(layer) && hash != was {
				x.later[hash] = append(x.later[hash], feature.ID(change.GetId()))
			}
		}
	}
	x.to = s.Catalog.Revision
	return true
}
