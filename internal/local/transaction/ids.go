package transaction

import (
	"math"
	"sync"

	"cairn/feature"
)

// An idPool has the reserved ids of each layer that have not been used yet.
type idPool struct {
	mu     sync.Mutex
	blocks map[feature.LayerID]*idBlock
}

type idBlock struct {
	next, end feature.ID
	size      int
}

// forget is for a new connection, as a restored database may give the ids out again.
func (p *idPool) forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.blocks)
}

// take reserves ids in ever larger blocks, so that few are wasted and few inserts wait.
func (p *idPool) take(layer feature.LayerID, reserve func(count int) (first feature.ID, err error)) (feature.ID, error) {
	const largestBlock = math.MaxUint16
	for {
		p.mu.Lock()
		block := p.blocks[layer]
		if block == nil {
			block = &idBlock{}
			p.blocks[layer] = block
		}
		id, size := block.next, min(max(4*block.size, 1), largestBlock)
		available := id < block.end
		if available {
			block.next++
		}
		p.mu.Unlock()
		if available {
			return id, nil
		}
		first, err := reserve(size)
		if err != nil {
			return 0, err
		}
		p.mu.Lock()
		if block.next == block.end {
			*block = idBlock{first, first + feature.ID(size), size}
		}
		p.mu.Unlock()
	}
}

func (tx *Tx) newID(layer feature.LayerID) (feature.ID, error) {
	if tx.draft != nil {
		return tx.draft.NewID(), nil
	}
	if w := tx.layerWrite(layer); w != nil && w.before == nil {
		w.lastID++
		return w.lastID, nil
	}
	s := tx.manager.session
	return tx.manager.ids.take(layer, func(count int) (feature.ID, error) {
		s.Traffic.RoundTrips.Add(1)
		first, err := s.Bridge.ReserveIDs(tx.ctx, layer, count)
		if tx.NoteCall(err) != nil {
			return 0, tx.Check(err)
		}
		return first, nil
	})
}
