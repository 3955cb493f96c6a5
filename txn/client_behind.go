package txn

import (
	"slices"

	cairnv1 "cairn/proto/cairn/v1"
)

// awaitsTable reports whether a transaction wants to read a layer that is behind its table.
func (c *Client) awaitsTable(t *Txn) bool {
	return t.wanted != nil && slices.ContainsFunc(c.behind, func(layer uint64) bool {
		reads := &t.wanted.message
		return slices.ContainsFunc(reads.GetFeatures(), func(m *cairnv1.FeatureRef) bool { return m.GetLayer() == layer }) ||
			slices.ContainsFunc(reads.GetSearches(), func(m *cairnv1.Search) bool { return m.GetLayer() == layer })
	})
}

// yieldPlaces puts such reads after all the locks, as one of those brings what they are waiting for.
func (c *Client) yieldPlaces() {
	for _, t := range c.txns {
		if c.awaitsTable(t) {
			t.blocks = slices.DeleteFunc(t.blocks, func(b block) bool { return b.queued })
		}
	}
}
