// Package databridge is a client's way to a database: over gRPC with [Dial], or
// to a local file with [Open]. The two behave alike.
package databridge

import (
	"context"

	"cairn/feature"
)

// A DataBridge reaches one database. It is safe for concurrent use. Only this
// package implements it, so that it can gain methods.
type DataBridge interface {
	// Catalog lists the layers.
	Catalog(ctx context.Context) (feature.Catalog, error)

	// Fetch calls receive with each page as it arrives. It takes one round trip,
	// and stops at the first error of receive or when ctx ends. All the pages are
	// of one revision, and receive may keep them.
	Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error

	// Import creates layers, all or none, and returns them as listed.
	Import(ctx context.Context, layers ...feature.NewLayer) ([]feature.Layer, error)

	// Close ends the calls in progress and frees the connection or file.
	Close() error

	sealed()
}
