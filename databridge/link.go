package databridge

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"

	"cairn/internal/local/dial"
	cairnv1 "cairn/proto/cairn/v1"
)

// A link is the connections to one server.
type link struct {
	index int // among the addresses
	conn  *grpc.ClientConn
	// sessionConn is apart, so that a lease does not queue behind megabytes of pages.
	sessionConn *grpc.ClientConn
	address     string
	// closed is why it was, once it has been.
	closed atomic.Pointer[error]
}

func (r *remote) connect(index int) (*link, error) {
	address := r.addresses[index]
	conn, err := dial.Connect(address, r.credentials)
	sessionConn, sessionErr := dial.Connect(address, r.credentials)
	return &link{index: index, conn: conn, sessionConn: sessionConn, address: address}, cmp.Or(err, sessionErr)
}

// leave moves on from a link to the next server, if there is one, and fails its calls with a reason.
func (r *remote) leave(l *link, reason error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || r.current != l || len(r.addresses) == 1 {
		return
	}
	if next, err := r.connect((l.index + 1) % len(r.addresses)); err == nil { // DialWith has checked all that can fail
		r.current = next
		_ = l.close(reason)
	}
}

func (l *link) close(reason error) error {
	if !l.closed.CompareAndSwap(nil, &reason) {
		return nil
	}
	return errors.Join(l.conn.Close(), l.sessionConn.Close())
}

// calls returns the service. gRPC fails a call at once if the last attempt to
// connect did, though the server may be back, so it is first given another.
func (l *link) calls(ctx context.Context) cairnv1.CairnServiceClient {
	if l.conn.GetState() == connectivity.TransientFailure {
		patience := 200 * time.Millisecond
		if l.sessionConn.GetState() == connectivity.Ready {
			patience = dial.Timeout
		}
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		l.conn.ResetConnectBackoff()
		l.conn.WaitForStateChange(ctx, connectivity.TransientFailure)
	}
	return cairnv1.NewCairnServiceClient(l.conn)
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
