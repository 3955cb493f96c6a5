// Package databridge is a client's way to a database: over gRPC with [Dial], or
// to a local file with [Open]. The two behave alike.
package databridge

import (
	"context"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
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

	// Measure returns how many bytes Fetch would bring for some pages.
	Measure(ctx context.Context, pages []feature.PageRange) (int64, error)

	// Import creates layers, all or none, and returns them as listed.
	Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error)

	// Upload sends ahead a marshalled [cairnv1.Commit] that has the reads and writes of a large
	// commit, and returns the key for that commit's Body. It resumes after cuts, and sends only
	// what the server lacks. The key is nil if the commit must be sent whole instead.
	Upload(ctx context.Context, body []byte) (key []byte, err error)

	// Session opens a connection for package txn, which lasts until ctx ends.
	Session(ctx context.Context) (Session, error)

	// ReserveIDs sets aside ids for new features of a layer, and returns the first.
	ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error)

	// ReadLog calls receive with commits from the history.
	ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error
	// Revert undoes a commit at the database, and returns the revision that this makes, or 0 if nothing
	// was left to undo. With a server that is too old for it, it fails with [errors.ErrUnsupported].
	Revert(ctx context.Context, request *cairnv1.RevertRequest) (uint64, error)
	// Retype changes a field's type at the database. It fails like Revert with an old server.
	Retype(ctx context.Context, request *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error)

	// Aggregate groups rows at the database, in one round trip.
	Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error)

	// Close ends the calls in progress and frees the connection or file.
	Close() error

	sealed()
}

// A Session carries messages in order, both ways. One goroutine may send while another receives.
type Session interface {
	// Send fails if the session has ended, which Recv explains.
	Send(*cairnv1.SessionRequest) error
	Recv() (*cairnv1.SessionResponse, error)
}

var errClosed = fault.New(feature.ErrUnavailable, "the connection to the database is closed")

// errEnded returns why a session ended, which may be for no fault.
func errEnded(cause error) error {
	if cause == nil {
		return fault.New(feature.ErrUnavailable, "the server ended the session")
	}
	return cause
}
