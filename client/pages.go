package client

import "cairn/feature"

// Pages returns the exact pages of a layer that may hold features in a box, or all of them if that is nil. They stay packed, in a
// layout that is private to Cairn's packages, so a million rows take a few megabytes. They lack the transaction's own writes.
//
// Arrived, if set, is told of each page as soon as it is at hand. Offline, Pages returns what is cached,
// with [feature.ErrUnavailable] if that is not all.
func (tx *Tx) Pages(layer string, parts feature.Part, box *feature.Box, arrived func(feature.Page)) ([]feature.Page, error) {
	return tx.inner.Pages(layer, parts, box, arrived)
}
