package datacache

import (
	"iter"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
)

var exactParts = [...]feature.Part{feature.PartGeometry, feature.PartAttributes}

// ReadObjects returns the features that it has, in the order of ids and with
// one or both of the exact parts, and the ids that it lacks.
func (c *DataCache) ReadObjects(layer feature.Layer, ids []feature.ID, parts feature.Part) (found []feature.Feature, lacking []feature.ID, err error) {
	return c.View(false).ReadObjects(layer, ids, parts)
}

// ReadObjects is that of [DataCache].
func (v View) ReadObjects(layer feature.Layer, ids []feature.ID, parts feature.Part) (found []feature.Feature, lacking []feature.ID, err error) {
	if parts == 0 || parts&^feature.PartsExact != 0 {
		return nil, nil, fault.New(feature.ErrInvalid, "an object has geometry and attributes, and no other part")
	}
	wanted := slices.Compact(slices.Sorted(slices.Values(ids)))
	rows, have := make([]record.Row, len(wanted)), make([]feature.Part, len(wanted))
	for _, part := range exactParts {
		if parts&part == 0 {
			continue
		}
		v.findEntries(layer.ID, part, wanted, func(i int, e page.Entry) {
			// The parts of a feature that changes between the two reads do not belong together.
			if have[i] == 0 || rows[i].Version == e.Version {
				e.Fill(&rows[i], part)
				have[i] |= part
			}
		})
	}
	schema := record.NewSchema(layer.Fields)
	for _, id := range ids {
		i, _ := slices.BinarySearch(wanted, id)
		if have[i] != parts {
			lacking = append(lacking, id)
			continue
		}
		f, err := schema.Decode(rows[i])
		if err != nil {
			return nil, nil, err
		}
		found = append(found, f)
	}
	return found, lacking, nil
}

// findEntries calls visit for each of the sorted ids that a cached page holds.
// There is no index by id to keep up: the range of a page's ids rules most pages
// out, and the others are asked, those in memory first.
func (v View) findEntries(layer feature.LayerID, part feature.Part, ids []feature.ID, visit func(i int, e page.Entry)) {
	c := v.cache
	between := func(e *entry) (from, to int) {
		from, _ = slices.BinarySearch(ids, e.firstID)
		to, _ = slices.BinarySearch(ids, e.lastID+1)
		return from, to
	}
	var inMemory, onDisk []*entry
	c.lock()
	for key, e := range c.layers[layer] {
		if from, to := between(e); key.Part&^formerPart != part || from == to || !v.shows(e) {
			continue
		}
		if e.inMemory.Held() {
			inMemory = append(inMemory, e)
		} else {
			onDisk = append(onDisk, e)
		}
	}
	c.mu.Unlock()

	seen, left := make([]bool, len(ids)), len(ids)
	for _, e := range append(inMemory, onDisk...) {
		from, to := between(e)
		if left == 0 || !c.mayHold(e, ids[from:to]) {
			continue
		}
		block, _ := c.Get(e.key)
		for i, found := range common(page.Exact(block), ids[from:to]) {
			if i += from; !seen[i] {
				seen[i], left = true, left-1
				visit(i, found)
			}
		}
	}
}

// common yields the entries of a page, if there is one, with their places among some sorted ids. It goes through the shorter of the two.
func common(block page.Exact, ids []feature.ID) iter.Seq2[int, page.Entry] {
	return func(yield func(int, page.Entry) bool) {
		for n := 0; block != nil && n < min(len(ids), block.Len()); n++ {
			if len(ids) <= block.Len() {
				if found, ok := block.Find(ids[n]); ok && !yield(n, found) {
					return
				}
			} else if i, ok := slices.BinarySearch(ids, block.ID(n)); ok && !yield(i, block.At(n)) {
				return
			}
		}
	}
}

// mayHold looks into a page without unpacking it or counting a use. It is true
// of an entry that has been replaced, whose successor must be asked.
func (c *DataCache) mayHold(e *entry, ids []feature.ID) bool {
	c.mu.Lock()
	block := page.Exact(e.block)
	c.mu.Unlock()
	if block != nil {
		for range common(block, ids) {
			return true
		}
		return false
	}
	may := true
	c.readPacked(e, func(packed []byte) error {
		held, err := page.IDs(packed)
		few, many := ids, held
		if len(few) > len(many) {
			few, many = many, few
		}
		may = slices.ContainsFunc(few, func(id feature.ID) bool { _, ok := slices.BinarySearch(many, id); return ok })
		return err
	})
	return may
}

// WriteObjects adds features to the cached pages that they belong in, in place
// of any with their ids. The page is the unit of caching, so a feature whose
// page is not cached is not kept.
func (c *DataCache) WriteObjects(layer feature.Layer, features []feature.Feature) error {
	return c.changeObjects(layer, idsOf(features), features, true)
}

// UpdateObjects is like WriteObjects, but ignores features that are not cached.
func (c *DataCache) UpdateObjects(layer feature.Layer, features []feature.Feature) error {
	return c.changeObjects(layer, idsOf(features), features, false)
}

// DeleteObjects removes features from the cached pages.
func (c *DataCache) DeleteObjects(layer feature.Layer, ids []feature.ID) error {
	return c.changeObjects(layer, ids, nil, false)
}

func idsOf(features []feature.Feature) []feature.ID {
	ids := make([]feature.ID, len(features))
	for i, f := range features {
		ids[i] = f.ID
	}
	return ids
}

func (c *DataCache) changeObjects(layer feature.Layer, ids []feature.ID, after []feature.Feature, insert bool) error {
	cached, _, err := c.ReadObjects(layer, ids, feature.PartGeometry)
	if err != nil {
		return err
	}
	var changes []feature.Change
	for i, id := range ids {
		change := feature.Change{Layer: layer.ID, ID: id}
		if len(cached) > 0 && cached[0].ID == id {
			change.Before, cached = &cached[0], cached[1:]
		}
		if after != nil {
			change.After = &after[i]
		}
		if insert || change.Before != nil {
			changes = append(changes, change)
		}
	}
	return c.Apply(layer, 0, changes)
}
