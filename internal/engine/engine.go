// Package engine is the database behind both the server and a local file: it
// turns requests for pages into scans of the store, and imports into layers.
package engine

import (
	"cairn/feature"
	"cairn/internal/store"
)

// An Engine serves one database. It is safe for concurrent use.
type Engine struct {
	store *store.Store
}

// Open opens the database at path, creating it if need be.
func Open(path string) (*Engine, error) {
	s, err := store.Open(path)
	if err != nil {
		return nil, err
	}
	return &Engine{store: s}, nil
}

// Close waits for readers and closes the database.
func (e *Engine) Close() error { return e.store.Close() }

// Catalog lists the layers.
func (e *Engine) Catalog() (catalog feature.Catalog, err error) {
	err = e.store.View(func(s store.Snapshot) error {
		catalog = s.Catalog
		return nil
	})
	return catalog, err
}
