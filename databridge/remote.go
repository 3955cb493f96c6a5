package databridge

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/fault"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

const connectTimeout = 5 * time.Second

type remote struct {
	address string
	conn    *grpc.ClientConn
	// sessionConn is apart, so that a lease does not queue behind megabytes of pages.
	sessionConn *grpc.ClientConn
}

// Dial returns a bridge to the server at HOST:PORT. It connects on first use,
// and again after the connection is lost.
func Dial(address string) (DataBridge, error) {
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || host == "" {
		return nil, fault.New(feature.ErrInvalid, "%q is not a server's address; give HOST:PORT, such as 127.0.0.1:7447", address)
	}
	conn, err := connect(address)
	sessionConn, sessionErr := connect(address)
	if err = cmp.Or(err, sessionErr); err != nil {
		return nil, fault.New(feature.ErrInvalid, "cannot use the address %q: %w", address, err)
	}
	return &remote{address, conn, sessionConn}, nil
}

func connect(address string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithInitialWindowSize(wire.FlowWindow), grpc.WithInitialConnWindowSize(wire.FlowWindow),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(wire.MaxMessageBytes)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 20 * time.Second}),
		grpc.WithConnectParams(grpc.ConnectParams{
			MinConnectTimeout: connectTimeout,
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
		}),
	)
}

// calls returns the service. gRPC fails a call at once if the last attempt to
// connect did, though the server may be back, so it is first given another.
func (r *remote) calls(ctx context.Context) cairnv1.CairnServiceClient {
	if r.conn.GetState() == connectivity.TransientFailure {
		patience := 200 * time.Millisecond
		if r.sessionConn.GetState() == connectivity.Ready {
			patience = connectTimeout
		}
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		r.conn.ResetConnectBackoff()
		r.conn.WaitForStateChange(ctx, connectivity.TransientFailure)
	}
	return cairnv1.NewCairnServiceClient(r.conn)
}

// explain words an error of a call for a person.
func (r *remote) explain(ctx context.Context, err error) error {
	switch code := status.Code(err); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case r.conn.GetState() == connectivity.Shutdown:
		return errClosed
	case code == codes.Unavailable:
		// gRPC wraps the system's reason in several layers of its own.
		reason := strings.TrimRight(status.Convert(err).Message(), `"`)
		reason = strings.TrimSpace(reason[strings.LastIndex(reason, ": ")+1:])
		if reason == "EOF" {
			reason = "the connection was closed"
		}
		return fault.New(feature.ErrUnavailable, "cannot reach the server at %s (%s)", r.address, reason)
	case code == codes.Unimplemented:
		return fault.New(feature.ErrUnavailable, "what answers at %s is not a Cairn server, or is too old for this client", r.address)
	default:
		return wire.ToError(err)
	}
}

func (r *remote) Catalog(ctx context.Context) (feature.Catalog, error) {
	response, err := r.calls(ctx).GetCatalog(ctx, &cairnv1.GetCatalogRequest{})
	return wire.ToCatalog(response.GetCatalog()), r.explain(ctx, err)
}

func (r *remote) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := r.calls(ctx).FetchPages(ctx, wire.FromPageRequest(request))
	if err != nil {
		return r.explain(ctx, err)
	}
	return drain(ctx, r, func() (feature.Page, error) { return wire.ReceivePage(stream.Recv) }, receive)
}

func (r *remote) Measure(ctx context.Context, pages []feature.PageRange) (int64, error) {
	response, err := r.calls(ctx).MeasurePages(ctx, &cairnv1.MeasurePagesRequest{Pages: wire.Each(pages, wire.FromPageRange)})
	return response.GetBytes(), r.explain(ctx, err)
}

func (r *remote) ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := r.calls(ctx).ReadLog(ctx, request)
	if err != nil {
		return r.explain(ctx, err)
	}
	return drain(ctx, r, stream.Recv, func(m *cairnv1.ReadLogResponse) error { return receive(m.GetEntry()) })
}

// drain passes on all that a stream brings.
func drain[T feature.Page | *cairnv1.ReadLogResponse](ctx context.Context, r *remote, next func() (T, error), receive func(T) error) error {
	for ctx.Err() == nil {
		item, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return r.explain(ctx, err)
		}
		if err := receive(item); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (r *remote) ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	request := &cairnv1.ReserveIdsRequest{Layer: uint64(layer), Count: uint32(min(max(count, 0), math.MaxInt32))}
	response, err := r.calls(ctx).ReserveIds(ctx, request)
	return feature.ID(response.GetFirst()), r.explain(ctx, err)
}

func (r *remote) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error) {
	response, err := r.calls(ctx).Aggregate(ctx, request)
	return response, r.explain(ctx, err)
}

func (r *remote) Session(ctx context.Context) (Session, error) {
	// Pages will be wanted next, and should not wait for a connection or a backoff of their own.
	r.conn.ResetConnectBackoff()
	r.conn.Connect()
	stream, err := cairnv1.NewCairnServiceClient(r.sessionConn).Session(ctx)
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	return remoteSession{stream, func(err error) error { return r.explain(ctx, err) }}, nil
}

type remoteSession struct {
	cairnv1.CairnService_SessionClient
	explain func(error) error
}

func (s remoteSession) Recv() (*cairnv1.SessionResponse, error) {
	m, err := s.CairnService_SessionClient.Recv()
	if errors.Is(err, io.EOF) {
		return nil, errEnded(nil)
	}
	return m, s.explain(err)
}

func (r *remote) Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := r.calls(ctx).Import(ctx)
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	// A failed Send says only that the stream has ended; the reason comes with the reply.
	ended := false
	err = wire.SendImport(note, layers, func(step *cairnv1.ImportRequest) error {
		err := stream.Send(step)
		ended = errors.Is(err, io.EOF)
		return err
	})
	if err != nil && !ended {
		return nil, err
	}
	response, err := stream.CloseAndRecv()
	return wire.Each(response.GetLayers(), wire.ToLayer), r.explain(ctx, err)
}

func (r *remote) Close() error {
	if r.conn.GetState() == connectivity.Shutdown {
		return nil
	}
	return errors.Join(r.conn.Close(), r.sessionConn.Close())
}

func (*remote) sealed() {}
