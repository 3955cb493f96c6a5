package client

import "cairn/feature"

// Scan visits a layer's features in no order, as their pages come, which is quicker than [Tx.Query]. With a window, it
// visits those that touch it, and maybe others. Without [feature.PartAttributes] they may lack those, and their Source.
// It may fail after it has begun, as when it loses to a writer. What it has visited is then void.
func (tx *Tx) Scan(layer string, window *feature.Box, parts feature.Part, visit func(feature.Feature) error) error {
	return tx.inner.Scan(layer, window, parts, visit)
}
