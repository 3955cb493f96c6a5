package datacache

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
	"cairn/internal/geo/quad"
)

// A former page is an exact one as it was until a commit changed it. It is kept under a key of its own,
// with a revision at which it was right. The server can send the present page as a difference from it.
const formerPart feature.Part = 1 << 3

func formerKey(key feature.PageKey) feature.PageKey {
	key.Part |= formerPart
	return key
}

func (e *entry) isFormer() bool { return e.key.Part&formerPart != 0 }

// page returns the key that an entry has or, if it is a former one, had.
func (e *entry) page() feature.PageKey {
	return feature.PageKey{Layer: e.key.Layer, Cell: e.key.Cell, Part: e.key.Part &^ formerPart}
}

const retainedNote = "\x00retained"

// Outdate takes pages out of use that were right until a revision. The exact ones stay as [DataCache.Bases] while there is room.
func (c *DataCache) Outdate(until uint64, keys ...feature.PageKey) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range keys {
		if e := c.layers[key.Layer][key]; e != nil {
			c.outdate(e, until)
		}
	}
}

// outdate needs c.mu, like the other unexported methods here. If until is 0, the page stays only if it is retained.
func (c *DataCache) outdate(e *entry, until uint64) {
	if c.retains(e) {
		until = c.retained[e.key.Layer]
	}
	if old := c.layers[e.key.Layer][formerKey(e.key)]; until == 0 || e.key.Part == feature.PartDrawing || old != nil {
		c.remove(e)
		return
	}
	former := &entry{
		key: formerKey(e.key), serial: e.serial, revision: max(until, e.revision), size: e.size, fetched: e.fetched, firstID: e.firstID, lastID: e.lastID,
		split: e.split, used: e.used, unwritten: e.unwritten, written: e.written,
	}
	c.startAgeing(former, e)
	c.index(former)
	if stored := e.stored(); !stored {
		c.admitToMemory(former, e.block)
	} else if c.unplaceOnDisk(e); c.placeOnDisk(former) { // its data stays where it is in the file
		delete(c.backlog.entries, e)
		c.backlog.entries[former] = true
		c.store.wake()
	} else {
		c.erase(e)
	}
	c.releaseMemory(e)
	c.changed(e)
	c.changed(former)
}

// retains reports whether a page has to stay as it is, as a former one, when it changes.
func (c *DataCache) retains(e *entry) bool {
	revision := c.retained[e.key.Layer]
	return revision != 0 && e.pinned && e.revision <= revision && e.key.Part != feature.PartDrawing && c.layers[e.key.Layer][formerKey(e.key)] == nil
}

// supersede makes way for a new entry.
func (c *DataCache) supersede(key feature.PageKey) {
	if former := c.layers[key.Layer][formerKey(key)]; former != nil && !former.pinned {
		c.remove(former)
	}
	if old := c.layers[key.Layer][key]; old != nil && c.retains(old) {
		c.outdate(old, 0)
	}
}

// Retain keeps the pinned exact pages of some layers as they are at a revision, however they change or are dropped,
// until the next call. The cache must be right at that revision. [DataCache.View] can read them.
func (c *DataCache) Retain(revisions map[feature.LayerID]uint64) {
	c.lock()
	defer c.mu.Unlock()
	var note []byte
	for _, layer := range slices.Sorted(maps.Keys(revisions)) {
		note = binary.AppendUvarint(binary.AppendUvarint(note, uint64(layer)), revisions[layer])
	}
	released := c.retained
	c.setNote(retainedNote, note)
	c.readRetained()
	for layer := range released {
		for _, e := range c.layers[layer] {
			if e.isFormer() && e.pinned && !c.keeps(e) {
				c.remove(e)
			}
		}
	}
}

// PutRetained adds an exact page of a retained layer as it was at that layer's revision. Only a [View] of that revision sees it.
func (c *DataCache) PutRetained(p feature.Page) error {
	block, err := page.Unpack(p)
	if err != nil {
		return fmt.Errorf("cannot read %w", err)
	}
	e := newEntry(p, block)
	e.key = formerKey(p.Key)
	c.lock()
	defer c.mu.Unlock()
	if old := c.layers[e.key.Layer][e.key]; old != nil {
		c.remove(old)
	}
	c.insert(e, p.Data, block)
	return nil
}

// Retained returns what Retain last set, in this run or an earlier one.
func (c *DataCache) Retained() map[feature.LayerID]uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.retained)
}

func (c *DataCache) readRetained() {
	c.retained = map[feature.LayerID]uint64{}
	for r := binio.NewReader(c.notes[retainedNote]); r.Len() > 0; {
		layer := feature.LayerID(r.Uvarint())
		c.retained[layer] = r.Uvarint()
	}
}

// keeps reports whether an entry is to be out of its policy's reach.
func (c *DataCache) keeps(e *entry) bool {
	if e.isFormer() {
		return e.revision == c.retained[e.key.Layer]
	}
	return c.covered(e.key)
}

// Bases returns the former pages that a request may bring again.
func (c *DataCache) Bases(request feature.PageRequest) (bases []feature.PageBase) {
	ranges, ids := map[feature.LayerID]map[feature.Cell][]feature.PageRange{}, map[feature.LayerID][]feature.ID{}
	for _, r := range slices.Concat(request.Needed, request.Nearby) {
		if r.Parts&feature.PartsExact != 0 {
			if ranges[r.Layer] == nil {
				ranges[r.Layer] = map[feature.Cell][]feature.PageRange{}
			}
			ranges[r.Layer][r.Cell] = append(ranges[r.Layer][r.Cell], r)
		}
	}
	for _, ref := range request.Features {
		ids[ref.Layer] = append(ids[ref.Layer], ref.ID)
	}
	var formers []*entry
	c.lock()
	for layer, pages := range c.layers {
		if ranges[layer] != nil || ids[layer] != nil {
			formers = append(formers, slices.DeleteFunc(slices.Collect(maps.Values(pages)), func(e *entry) bool { return !e.isFormer() })...)
		}
	}
	c.mu.Unlock()
	for _, e := range formers {
		if key := e.page(); inRanges(key, ranges[key.Layer]) || ids[key.Layer] != nil && c.mayHold(e, ids[key.Layer]) {
			bases = append(bases, feature.PageBase{Key: key, Split: e.split, Revision: e.revision})
		}
	}
	return bases
}

func inRanges(key feature.PageKey, ranges map[feature.Cell][]feature.PageRange) bool {
	for level := range key.Cell.Level + 1 {
		if slices.ContainsFunc(ranges[quad.Ancestor(key.Cell, level)], func(r feature.PageRange) bool {
			return r.Parts&key.Part != 0 && (r.Cell == key.Cell || r.Below != nil && quad.RegionOf(*r.Below).Reaches(key.Cell))
		}) {
			return true
		}
	}
	return false
}

// Base returns one of Bases, or nil if it has gone since.
func (c *DataCache) Base(key feature.PageKey) feature.Block {
	c.lock()
	e := c.layers[key.Layer][formerKey(key)]
	c.mu.Unlock()
	return c.load(e)
}
