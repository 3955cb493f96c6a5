package session

import (
	"context"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Bridge is the way to the database. Package databridge explains each call.
type Bridge interface {
	Catalog(ctx context.Context) (feature.Catalog, error)
	Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error
	Measure(ctx context.Context, pages []feature.PageRange) (int64, error)
	Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error)
	Upload(ctx context.Context, body []byte) (key []byte, err error)
	Session(ctx context.Context) (Stream, error)
	ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error)
	ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error
	Revert(ctx context.Context, request *cairnv1.RevertRequest) (uint64, error)
	Retype(ctx context.Context, request *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error)
	Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error)
	Close() error
}

// A Stream carries the messages of one connection.
type Stream interface {
	Send(*cairnv1.SessionRequest) error
	Recv() (*cairnv1.SessionResponse, error)
}

// Traffic counts what has gone over the bridge.
type Traffic struct {
	// RoundTrips counts the requests that a caller had to wait for. Whoever makes one adds it.
	RoundTrips atomic.Int64
	// Bytes counts the pages received, as packed, and Messages those of the protocol, leases apart.
	Bytes, Messages atomic.Int64
}

// ErrNeedsServer refuses something that cannot be done offline.
func ErrNeedsServer(what string) error {
	return fault.New(feature.ErrUnavailable, "%s needs the server, and the client is offline", what)
}
