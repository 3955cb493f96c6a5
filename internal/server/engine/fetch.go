package engine

import (
	"context"
	"errors"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	"cairn/txn"
)

// Fetch calls send with each page of a request, once, all from one revision.
func (e *Engine) Fetch(ctx context.Context, request feature.PageRequest, send func(feature.Page) error) error {
	for _, r := range slices.Concat(request.Needed, request.Nearby) {
		if err := validateRange(r); err != nil {
			return err
		}
	}
	recordCopy, end, err := e.beginFetch(ctx, request)
	if err != nil {
		return err
	}
	defer end()
	claim := budget.Open(ctx)
	defer claim.Close()
	return e.store.View(func(snapshot store.Snapshot) error {
		f := &fetch{
			ctx: ctx, hot: e.hot, snapshot: snapshot, recordCopy: recordCopy, send: send, memory: budget.Gauge{Claim: claim},
			sent: map[feature.PageKey]bool{}, undrawn: map[feature.LayerID][]store.Undrawn{},
			differ: newDiffer(history{snapshot, claim}, request.Bases),
		}
		if err := f.ranges(request.Needed); err != nil {
			return err
		}
		if err := f.holders(request.Features); err != nil {
			return err
		}
		if request.NearbyBytes <= 0 {
			return nil
		}
		f.limited, f.allowance = true, request.NearbyBytes
		if err := f.ranges(request.Nearby); !errors.Is(err, errAllowanceSpent) {
			return err
		}
		return nil
	})
}

// beginFetch is the hub's. A read that no session will be called back about only has to be current.
func (e *Engine) beginFetch(ctx context.Context, request feature.PageRequest) (record func(txn.Copy) error, end func(), err error) {
	if request.Holder == (feature.Holder{}) {
		return func(txn.Copy) error { return nil }, func() {}, e.current(ctx, readBy(request))
	}
	if !e.hub.Trusted() { // it may not know that the caller's token has been revoked
		if err := e.Ready(ctx); err != nil {
			return nil, nil, err
		}
	}
	return e.hub.BeginFetch(ctx, request)
}

func validateRange(r feature.PageRange) error {
	exact := r.Parts != 0 && r.Parts&^feature.PartsExact == 0
	switch {
	case !quad.Valid(r.Cell):
		return fault.New(feature.ErrInvalid, "there is no cell %d/%d/%d", r.Cell.Level, r.Cell.X, r.Cell.Y)
	case !exact && (r.Parts != feature.PartDrawing || r.Below != nil || r.Cell.Unplaced):
		return fault.New(feature.ErrInvalid, "a page range must name exact parts, or the drawing page of one placed cell")
	case r.Below != nil && r.Below.Validate() != nil:
		return fault.New(feature.ErrInvalid, "box of a page range: %w", r.Below.Validate())
	}
	return nil
}

var errAllowanceSpent = errors.New("the nearby pages have used their bytes")

// A fetch is one request being answered.
type fetch struct {
	ctx        context.Context
	hot        *datacache.PackedCache
	snapshot   store.Snapshot
	send       func(feature.Page) error
	recordCopy func(txn.Copy) error
	sent       map[feature.PageKey]bool
	undrawn    map[feature.LayerID][]store.Undrawn
	memory     budget.Gauge
	differ     *differ

	limited   bool
	allowance int
}

// hold charges for the page in hand, beside the list of those that have been sent.
func (f *fetch) hold(size int) error {
	const perPage = 96
	return f.memory.Reach(size + perPage*len(f.sent))
}

func (f *fetch) legend(id feature.LayerID) drawing.Legend {
	description, _ := f.snapshot.Catalog.Layer(id)
	return drawing.NewLegend(description.Style)
}

func (f *fetch) emit(key feature.PageKey, data []byte) error {
	if err := f.ctx.Err(); err != nil {
		return err
	}
	p := feature.Page{Key: key, Revision: f.snapshot.Catalog.Revision, Commit: f.snapshot.Catalog.Commit, Data: data}
	copied := txn.Copy{Page: key, Split: page.IsSplit(p)}
	p = f.differ.shorten(p)
	if f.allowance -= len(p.Data); f.limited && f.allowance < 0 {
		return errAllowanceSpent
	}
	if err := f.hold(len(data)); err != nil {
		return err
	}
	f.sent[key] = true
	if err := f.recordCopy(copied); err != nil {
		return err
	}
	return f.send(p)
}

// ranges sends what is ready first, so that the link is busy while the other drawing pages are made.
func (f *fetch) ranges(ranges []feature.PageRange) error {
	var unmade []feature.PageKey
	for _, r := range ranges {
		layer, err := f.snapshot.Layer(r.Layer)
		if err != nil {
			return err
		}
		key := feature.PageKey{Layer: r.Layer, Cell: r.Cell, Part: r.Parts}
		if r.Parts != feature.PartDrawing {
			err = f.exactRange(layer, r)
		} else if f.sent[key] {
			continue
		} else if data, stored := layer.Drawing(r.Cell); stored {
			err = f.emitStored(layer, key, data)
		} else if data, hot := f.hot.Get(key, f.snapshot.Catalog.Revision); hot {
			err = f.emit(key, data)
		} else {
			unmade = append(unmade, key)
		}
		if err != nil {
			return err
		}
	}
	return f.makeDrawings(unmade)
}

// exactRange also serves a cell below one that is not split, as another copy of the database may have split that.
func (f *fetch) exactRange(layer store.Layer, r feature.PageRange) error {
	var region quad.Region
	if r.Below != nil {
		region = quad.RegionOf(*r.Below)
	}
	var walk func(feature.Cell) error
	walk = func(cell feature.Cell) error {
		err := f.exactPage(layer, r.Layer, cell, r.Parts)
		if err != nil || r.Below == nil || !layer.Split(cell) {
			return err
		}
		for _, child := range quad.Children(cell) {
			if err == nil && region.Reaches(child) {
				err = walk(child)
			}
		}
		return err
	}
	return walk(r.Cell)
}

func (f *fetch) exactPage(layer store.Layer, id feature.LayerID, cell feature.Cell, parts feature.Part) error {
	for _, part := range [...]feature.Part{feature.PartGeometry, feature.PartAttributes} {
		key := feature.PageKey{Layer: id, Cell: cell, Part: part}
		if parts&part == 0 || f.sent[key] {
			continue
		}
		err := f.emitHot(key, func() ([]byte, error) {
			const copies, perRow = 3, 128 // joined, and packed with room to spare
			var entries []page.Entry
			size := 0
			split, err := layer.Page(cell, func(row record.Row) error {
				entries, size = append(entries, page.EntryOf(row, part)), size+copies*row.Size()+perRow
				return f.hold(size)
			})
			if err != nil {
				return nil, err
			}
			return page.PackExact(entries, split), nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *fetch) holders(refs []feature.Ref) error {
	for _, ref := range refs {
		layer, err := f.snapshot.Layer(ref.Layer)
		if err != nil {
			return err
		}
		if home, exists := layer.Home(ref.ID); exists {
			err = f.exactPage(layer, ref.Layer, layer.Holder(home), feature.PartsExact)
		} else {
			err = f.recordCopy(txn.Copy{Page: feature.PageKey{Layer: ref.Layer}, Absent: ref.ID})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// makeDrawings makes pages that are too light to be stored. Neighbours share a scan.
func (f *fetch) makeDrawings(keys []feature.PageKey) error {
	type neighbourhood struct {
		layer feature.LayerID
		level uint8
		x, y  uint32
	}
	const side = 4
	groups := map[neighbourhood][]feature.Cell{}
	var order []neighbourhood
	for _, key := range keys {
		n := neighbourhood{key.Layer, key.Cell.Level, key.Cell.X / side, key.Cell.Y / side}
		if groups[n] == nil {
			order = append(order, n)
		}
		groups[n] = append(groups[n], key.Cell)
	}
	for _, n := range order {
		if err := f.makeGroup(n.layer, groups[n]); err != nil {
			return err
		}
	}
	return nil
}

func (f *fetch) makeGroup(id feature.LayerID, cells []feature.Cell) error {
	layer, err := f.snapshot.Layer(id)
	if err != nil {
		return err
	}
	r := drawing.Below(cells[0], cells[0].Level)
	for _, c := range cells {
		r.X0, r.Y0, r.X1, r.Y1 = min(r.X0, c.X), min(r.Y0, c.Y), max(r.X1, c.X), max(r.Y1, c.Y)
	}
	if half := len(cells) / 2; r.Len() > len(cells) { // a cell between them may have any number of features
		if err := f.makeGroup(id, cells[:half]); err != nil {
			return err
		}
		return f.makeGroup(id, cells[half:])
	}
	const perTile, perGeometryByte = 256 << 10, 8 // bitmaps, and a decoded geometry
	sheet := drawing.NewSheet(f.legend(id), r)
	err = layer.Search(r.Rect(), func(row record.Row) error {
		if err := f.hold(perTile*len(cells) + perGeometryByte*len(row.Geometry)); err != nil {
			return err
		}
		return sheet.Add(row)
	})
	if err != nil {
		return err
	}
	for cell, tile := range sheet.Tiles() {
		key := feature.PageKey{Layer: id, Cell: cell, Part: feature.PartDrawing}
		if slices.Contains(cells, cell) && !f.sent[key] {
			data := tile.Pack()
			f.keep(key, data)
			if err := f.emit(key, data); err != nil {
				return err
			}
		}
	}
	return nil
}
