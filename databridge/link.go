package databridge

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/health/grpc_health_v1"

	"cairn/internal/base/race"
	"cairn/internal/local/dial"
	cairnv1 "cairn/proto/cairn/v1"
)

// A link is the connections to one server.
type link struct {
	index int // among the addresses
	conn  *grpc.ClientConn
	// sessionConn is apart, so that a lease does not queue behind megabytes of pages.
	sessionConn *grpc.ClientConn
	// heard counts the bytes that have come over sessionConn.
	heard   atomic.Int64
	address string
	// closed is why it was, once it has been.
	closed atomic.Pointer[error]
}

func (r *remote) connect(index int) (*link, error) {
	l := &link{index: index % len(r.addresses), address: r.addresses[index%len(r.addresses)]}
	var err, sessionErr error
	l.conn, err = dial.Connect(l.address, r.credentials)
	l.sessionConn, sessionErr = dial.ConnectCounting(l.address, r.credentials, &l.heard)
	return l, cmp.Or(err, sessionErr)
}

// leave moves on from a link to the next server, if there is one, and fails its calls with a reason.
func (r *remote) leave(l *link, reason error) {
	if len(r.addresses) == 1 {
		return
	}
	if next, err := r.connect(l.index + 1); err == nil { // DialWith has checked all that can fail
		r.replace(l, next, reason)
	}
}

// replace makes next the current link if l still is, and closes the one that is left over.
func (r *remote) replace(l, next *link, reason error) {
	r.mu.Lock()
	if r.closed || r.current != l {
		l = next
	} else {
		r.current = next
	}
	r.mu.Unlock()
	_ = l.close(reason)
}

// standIn returns a link to whichever other server first says that it is well, or nil if none does.
func (r *remote) standIn(ctx context.Context, l *link) *link {
	const headStart = 500 * time.Millisecond // for each server over the next in the list
	well, _ := race.First(ctx, len(r.addresses)-1, headStart, func(ctx context.Context, i int) (*link, error) {
		other, err := r.connect(l.index + 1 + i)
		if err != nil {
			return nil, err
		}
		health, err := grpc_health_v1.NewHealthClient(other.sessionConn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		if health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
			return nil, errors.Join(errClosed, err, other.close(errClosed))
		}
		return other, nil
	}, func(late *link) { _ = late.close(errClosed) })
	return well
}

func (l *link) close(reason error) error {
	if !l.closed.CompareAndSwap(nil, &reason) {
		return nil
	}
	return errors.Join(l.conn.Close(), l.sessionConn.Close())
}

func (l *link) calls(ctx context.Context) cairnv1.CairnServiceClient {
	return cairnv1.NewCairnServiceClient(l.revived(ctx))
}

func (l *link) commits(ctx context.Context) cairnv1.CommitServiceClient {
	return cairnv1.NewCommitServiceClient(l.revived(ctx))
}

// revived returns the connection for calls. gRPC fails a call at once if the last attempt to
// connect did, though the server may be back, so it is first given another.
func (l *link) revived(ctx context.Context) *grpc.ClientConn {
	if l.conn.GetState() == connectivity.TransientFailure {
		l.conn.ResetConnectBackoff()
		// While the session's connection stands, the server is there, however long the way.
		for began := time.Now(); !l.recovers(ctx) && ctx.Err() == nil; {
			if l.sessionConn.GetState() != connectivity.Ready || time.Since(began) > dial.Timeout {
				break
			}
		}
	}
	return l.conn
}

func (l *link) recovers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	return l.conn.WaitForStateChange(ctx, connectivity.TransientFailure)
}

// explain words an error of a call for a person.
func (l *link) explain(ctx context.Context, err error) error {
	switch closed := l.closed.Load(); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case closed != nil:
		return *closed
	default:
		return dial.Explain(l.address, err)
	}
}
