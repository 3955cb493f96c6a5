package transaction

import (
	"errors"
	"math"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

var errPagesLeftOut = errors.New("the database left out pages that were asked for")

// mostUnpacked is how many of the pages that one call fetches are left in the cache's memory.
const mostUnpacked = 64

// Pages returns the committed exact pages of a layer that may hold features in a box, or all of them if that is nil.
func (tx *Tx) Pages(layer string, parts feature.Part, box *feature.Box, arrived func(feature.Page)) ([]feature.Page, error) {
	l, err := tx.Layer(layer)
	if err == nil {
		err = tx.Lock(&cairnv1.Reads{Searches: []*cairnv1.Search{wire.FromSearch(l, feature.Query{Window: box})}})
	}
	if err != nil || tx.Created(l.ID) {
		return nil, err
	}
	w := newPageWalk(tx, l.ID, box, arrived)
	for fetched := 0; ; {
		switch w.walk(parts); {
		case tx.ctx.Err() != nil || len(w.needed) == 0:
			return w.found, tx.Check(tx.ctx.Err())
		case tx.txn == nil:
			return w.found, ErrNotCached
		}
		session, before := tx.manager.session, fetched
		session.Traffic.RoundTrips.Add(1)
		err := session.FetchPacked(tx.ctx, feature.PageRequest{Needed: w.needed}, func(p feature.Page) {
			if fetched++; fetched > mostUnpacked {
				session.Cache.Shelve(p.Key)
			}
			w.take(p.Key, p.Data)
		})
		if err == nil && fetched == before {
			err = errPagesLeftOut
		}
		if err = tx.Check(tx.NoteCall(err)); err != nil {
			return nil, err
		}
	}
}

// A pageWalk goes down a layer's tree, through the pages that are cached or have been fetched.
type pageWalk struct {
	tx      *Tx
	layer   feature.LayerID
	roots   []feature.Cell
	box     feature.Box
	region  quad.Region
	arrived func(feature.Page)
	// above has the pages with cached ones below them, which need not be fetched again.
	above  map[feature.PageKey]bool
	packed map[feature.PageKey][]byte

	found  []feature.Page
	needed []feature.PageRange
}

func newPageWalk(tx *Tx, layer feature.LayerID, box *feature.Box, arrived func(feature.Page)) *pageWalk {
	w := &pageWalk{
		tx: tx, layer: layer, roots: []feature.Cell{{}, {Unplaced: true}}, box: feature.World(), arrived: arrived,
		above: map[feature.PageKey]bool{}, packed: map[feature.PageKey][]byte{},
	}
	if box != nil {
		w.box, w.roots = quad.OnGlobe(box.Unwrapped()), w.roots[:1]
	}
	w.region = quad.RegionOf(w.box)
	for _, p := range tx.cache().Pages(layer, math.MaxUint64) {
		for key := p.Key; key.Cell.Level > 0; w.above[key] = true {
			if key.Cell = quad.Ancestor(key.Cell, key.Cell.Level-1); w.above[key] {
				break
			}
		}
	}
	return w
}

func (w *pageWalk) take(key feature.PageKey, packed []byte) {
	if packed == nil || w.packed[key] != nil {
		return
	}
	if w.packed[key] = packed; w.arrived != nil {
		w.arrived(feature.Page{Key: key, Data: packed})
	}
}

func (w *pageWalk) walk(parts feature.Part) {
	w.found, w.needed = nil, nil
	for _, part := range [...]feature.Part{feature.PartGeometry, feature.PartAttributes} {
		for i := 0; i < len(w.roots) && parts&part != 0; i++ {
			w.descend(feature.PageKey{Layer: w.layer, Cell: w.roots[i], Part: part})
		}
	}
}

func (w *pageWalk) descend(key feature.PageKey) {
	if w.packed[key] == nil {
		w.take(key, w.tx.cache().Packed(key))
	}
	p, lacking := feature.Page{Key: key, Data: w.packed[key]}, feature.PageRange{Layer: key.Layer, Cell: key.Cell, Parts: key.Part}
	switch {
	case p.Data == nil && !w.above[key]:
		lacking.Below = &w.box
		w.needed = append(w.needed, lacking)
		return
	case p.Data == nil:
		w.needed = append(w.needed, lacking)
	default:
		if w.found = append(w.found, p); !page.IsSplit(p) {
			return
		}
	}
	for _, key.Cell = range quad.Children(key.Cell) {
		if w.region.Reaches(key.Cell) && w.tx.ctx.Err() == nil {
			w.descend(key)
		}
	}
}
