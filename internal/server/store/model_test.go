package store_test

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestRandomCommitsLeaveWhatAMapWould(t *testing.T) {
	t.Parallel()
	for seed := range testkit.Rounds(2, 200) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			m := newModel(t, seed)
			for range 3 {
				m.run(8)
				m.verify(m.db)
			}
			m.db.reopen()
			m.verify(m.db)

			m.forget(1 + m.rng.IntN(len(m.history)))
			m.run(4)
			m.verify(m.db)
		})
	}
}

// A model is a database as plain maps, beside the store that gets the same commits.
type model struct {
	t               *testing.T
	rng             *rand.Rand
	db              *database
	listed, dropped []*modelLayer
	lastLayer       feature.LayerID
	// history[i] made revision i+1. The first few have been forgotten.
	history   []*cairnv1.LogEntry
	forgotten int
	batched   map[uint64][]*cairnv1.RowChange
}

type modelLayer struct {
	feature.Layer
	rows   map[feature.ID]record.Row
	lastID feature.ID
}

func (l *modelLayer) ids() []feature.ID { return slices.Sorted(maps.Keys(l.rows)) }

func newModel(t *testing.T, seed int) *model {
	return &model{t: t, rng: rand.New(rand.NewPCG(uint64(seed), 0)), db: newDatabase(t), batched: map[uint64][]*cairnv1.RowChange{}}
}

func (m *model) revision() uint64 { return uint64(len(m.history)) }

// run writes batches of a few commits each.
func (m *model) run(batches int) {
	for range batches {
		first := len(m.history)
		for range 1 + m.rng.IntN(4) {
			m.commit()
		}
		for i, result := range m.db.Write(m.history[first:]) {
			testkit.Check(m.t, result.Err)
			testkit.Equal(m.t, "revision of a result", result.Catalog.Revision, uint64(first+i+1))
		}
		switch l := m.listed[m.rng.IntN(len(m.listed))]; m.rng.IntN(4) {
		case 0:
			testkit.Check(m.t, m.db.Settle(l.ID))
		case 1, 2:
			m.commitBatch(l)
		}
	}
}

func (m *model) commit() {
	writes := &cairnv1.Writes{}
	m.history = append(m.history, m.db.draft(writes))
	if len(m.listed) == 0 || m.rng.IntN(4) == 0 {
		writes.Layers = append(writes.Layers, m.changeLayer())
	}
	for _, l := range m.listed {
		if m.rng.IntN(3) > 0 {
			writes.Rows = append(writes.Rows, m.changeRows(l)...)
		}
	}
}

// commitBatch commits changes that were stored beforehand. It leaves one out, and gives that as an ordinary row.
func (m *model) commitBatch(l *modelLayer) {
	writes := &cairnv1.Writes{}
	m.history = append(m.history, m.db.draft(writes))
	changes := m.changeRows(l)
	slices.SortFunc(changes, func(a, b *cairnv1.RowChange) int { return cmp.Compare(a.GetId(), b.GetId()) })
	batch := m.db.stageBatch(l.ID, changes...)
	if left := changes[m.rng.IntN(len(changes))]; m.rng.IntN(2) == 0 {
		store.Count(batch.GetTally(), left, -1)
		writes.Rows, batch.Except = []*cairnv1.RowChange{left}, []int64{left.GetId()}
	}
	writes.Batches, m.batched[batch.GetId()] = []*cairnv1.Batch{batch}, changes
	testkit.Check(m.t, m.db.Write(m.history[len(m.history)-1:])[0].Err)
}

func (m *model) changeLayer() *cairnv1.LayerChange {
	move := func(from, to *[]*modelLayer) feature.Layer {
		i := m.rng.IntN(len(*from))
		l := (*from)[i]
		l.Revision = m.revision()
		*from, *to = slices.Delete(*from, i, i+1), append(*to, l)
		return l.Layer
	}
	switch choice := m.rng.IntN(3); {
	case choice == 0 && len(m.listed) > 1:
		return drop(move(&m.listed, &m.dropped))
	case choice == 1 && len(m.dropped) > 0:
		return create(move(&m.dropped, &m.listed))
	case len(m.listed) < 2:
		m.lastLayer++
		l := &modelLayer{Layer: newLayer(m.lastLayer, fmt.Sprint("made at ", m.revision())), rows: map[feature.ID]record.Row{}}
		l.Revision, m.listed = m.revision(), append(m.listed, l)
		return create(l.Layer)
	default:
		l := m.listed[m.rng.IntN(len(m.listed))]
		before := l.Layer
		l.Name, l.Revision = fmt.Sprint("renamed at ", m.revision()), m.revision()
		return alter(before, l.Layer)
	}
}

func (m *model) changeRows(l *modelLayer) (changes []*cairnv1.RowChange) {
	untouched := l.ids()
	for range 1 + m.rng.IntN(20) {
		var before, after *record.Row
		id := l.lastID + 1 + feature.ID(m.rng.IntN(3))
		if len(untouched) > 0 && m.rng.IntN(3) == 0 {
			i := m.rng.IntN(len(untouched))
			id, before = untouched[i], new(l.rows[untouched[i]])
			untouched = slices.Delete(untouched, i, i+1)
			delete(l.rows, id)
		}
		if before == nil || m.rng.IntN(3) > 0 {
			after = m.randomRow(id)
			l.rows[id] = record.Row{ID: id, Version: m.revision(), Geometry: after.Geometry, Attributes: after.Attributes}
		}
		l.lastID = max(l.lastID, id)
		changes = append(changes, wire.FromRowChange(feature.Ref{Layer: l.ID, ID: id}, before, after))
	}
	l.Revision, l.Features = m.revision(), int64(len(l.rows))
	return changes
}

// randomRow is large, so that a few hundred make a deep tree.
func (m *model) randomRow(id feature.ID) *record.Row {
	var g feature.Geometry
	if m.rng.IntN(6) > 0 {
		lon, lat, size := m.randomPlace()
		g = testkit.RandomGeometry(m.rng, lon, lat, size)
	}
	return newRow(id, g, strings.Repeat("x", m.rng.IntN(3000)))
}

// randomPlace crowds round two towns at every scale. One is on the corner of the largest cells.
func (m *model) randomPlace() (lon, lat, size float64) {
	town := [][2]float64{{0, 0}, {13.4, 52.5}}[m.rng.IntN(2)]
	spread := 20 * math.Pow(10, -5*m.rng.Float64())
	return town[0] + spread*(2*m.rng.Float64()-1), town[1] + spread*(2*m.rng.Float64()-1), spread * m.rng.Float64() / 4
}

// forget has both forget the revisions up to one, which was made in the second of that number.
func (m *model) forget(revision int) {
	testkit.Check(m.t, m.db.Forget(second(int64(revision)+1)))
	m.forgotten = revision
	m.dropped = slices.DeleteFunc(m.dropped, func(l *modelLayer) bool { return l.Revision <= uint64(revision) })
}

// verify compares all that can be read from a store with the model.
func (m *model) verify(db *database) {
	testkit.Check(m.t, db.Check())
	db.view(func(s store.Snapshot) {
		testkit.Equal(m.t, "revision", s.Catalog.Revision, m.revision())
		testkit.Equal(m.t, "layers", len(s.Catalog.Layers), len(m.listed))
		for i, l := range m.listed {
			m.verifyDescription(s.Catalog.Layers[i], l)
			stored, err := s.Layer(l.ID)
			testkit.Check(m.t, err)
			m.verifyLayer(stored, l)
		}
		testkit.Equal(m.t, "unlisted layers", len(s.Unlisted()), len(m.dropped))
		for _, l := range m.dropped {
			_, err := s.Layer(l.ID)
			testkit.Fails(m.t, err, feature.ErrNotFound, "no longer in the database")
			description, err := s.Dropped(l.ID)
			testkit.Check(m.t, err)
			m.verifyDescription(wire.ToLayer(description), l)
			stored, err := s.Stored(l.ID)
			testkit.Check(m.t, err)
			m.verifyLayer(stored, l)
		}
		m.verifyHistory(s)
	})
}

func (m *model) verifyDescription(got feature.Layer, want *modelLayer) {
	summary := func(l feature.Layer) string { return fmt.Sprint(l.ID, l.Name, l.Fields, l.Revision, l.Features) }
	testkit.Equal(m.t, "id, name, fields, revision and count", summary(got), summary(want.Layer))
}
