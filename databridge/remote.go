package databridge

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"math"
	"sync"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/data/wire"
	"cairn/internal/local/dial"
	cairnv1 "cairn/proto/cairn/v1"
)

// Credentials say who a client is, and how it knows its server. TLS is used
// unless the host is a loopback one and neither Fingerprint nor RootCAs is set.
type Credentials struct {
	// Token is the user's secret.
	Token string
	// Fingerprint is the SHA-256, in hexadecimal, of the public key that the
	// database generated. If it is set, a server must have that key.
	Fingerprint string
	// RootCAs vouch for a server's own certificate, in place of the system's.
	RootCAs *x509.CertPool
}

type remote struct {
	addresses   []string
	credentials dial.Credentials

	mu      sync.Mutex
	current *link
	closed  bool
	// steered means that sessions choose the server, as pages must come from the one that calls back.
	steered bool
	// silences counts the servers in a row that were left for saying nothing.
	silences int
}

// Dial is [DialWith] for a database without users.
func Dial(addresses string) (DataBridge, error) { return DialWith(addresses, Credentials{}) }

// DialWith returns a bridge to the server at HOST:PORT. It connects on first
// use, and again after the connection is lost.
//
// Several servers of one database may be listed, with commas between. All calls
// go to one, until a session there ends without a lease, or stops getting them while
// another server answers. Calls in progress then fail as unavailable, and that server takes over.
func DialWith(addresses string, credentials Credentials) (DataBridge, error) {
	r := &remote{credentials: dial.Credentials(credentials)}
	var err error
	if r.addresses, err = contact.Addresses(addresses); err != nil {
		return nil, err
	}
	if r.current, err = r.connect(0); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *remote) link() *link {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.current
}

func (r *remote) Catalog(ctx context.Context) (feature.Catalog, error) {
	var refusals []error
	for range r.addresses {
		l := r.link()
		response, err := l.calls(ctx).GetCatalog(ctx, &cairnv1.GetCatalogRequest{})
		err = l.explain(ctx, err)
		r.mu.Lock()
		steered := r.steered
		r.mu.Unlock()
		if steered || !errors.Is(err, feature.ErrUnavailable) {
			return wire.ToCatalog(response.GetCatalog()), err
		}
		refusals = append(refusals, err)
		r.leave(l, err)
	}
	return feature.Catalog{}, dial.Summary(refusals)
}

func (r *remote) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	l := r.link()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := l.calls(ctx).FetchPages(ctx, wire.FromPageRequest(request))
	if err != nil {
		return l.explain(ctx, err)
	}
	return drain(ctx, l, func() (feature.Page, error) { return wire.ReceivePage(stream.Recv) }, receive)
}

func (r *remote) Measure(ctx context.Context, pages []feature.PageRange) (int64, error) {
	l := r.link()
	response, err := l.calls(ctx).MeasurePages(ctx, &cairnv1.MeasurePagesRequest{Pages: wire.Each(pages, wire.FromPageRange)})
	return response.GetBytes(), l.explain(ctx, err)
}

func (r *remote) ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error {
	l := r.link()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := l.calls(ctx).ReadLog(ctx, request)
	if err != nil {
		return l.explain(ctx, err)
	}
	return drain(ctx, l, stream.Recv, func(m *cairnv1.ReadLogResponse) error { return receive(m.GetEntry()) })
}

// drain passes on all that a stream brings.
func drain[T feature.Page | *cairnv1.ReadLogResponse](ctx context.Context, l *link, next func() (T, error), receive func(T) error) error {
	for ctx.Err() == nil {
		item, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return l.explain(ctx, err)
		}
		if err := receive(item); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (r *remote) ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	l := r.link()
	request := &cairnv1.ReserveIdsRequest{Layer: uint64(layer), Count: uint32(min(max(count, 0), math.MaxInt32))}
	response, err := l.calls(ctx).ReserveIds(ctx, request)
	return feature.ID(response.GetFirst()), l.explain(ctx, err)
}

func (r *remote) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error) {
	l := r.link()
	response, err := l.calls(ctx).Aggregate(ctx, request)
	return response, l.explain(ctx, err)
}

func (r *remote) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	return r.current.close(errClosed)
}

func (*remote) sealed() {}
