package databridge

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
)

const (
	// firstLeaseWait is how long a server has to grant a lease before the next is
	// tried. It doubles with each round that none does, as the link may just be slow.
	firstLeaseWait = 4 * time.Second
	// leaseGrace is how long after a lease has run out its server is left.
	leaseGrace = time.Second
	// slowestUpload, in bytes a second, says how long a large commit may hold up the renewals behind it.
	slowestUpload = 32 << 10
)

// A remoteSession also decides when its server is given up for the next.
type remoteSession struct {
	remote *remote
	link   *link
	ctx    context.Context
	stream cairnv1.CairnService_SessionClient

	mu       sync.Mutex
	watchdog *time.Timer
	leased   bool
	// due is when a lease must have come, and uploaded when all that was sent must have arrived.
	due, uploaded time.Time
	// These count renewals.
	renewed, renewedBeforeUpload, answered int
}

func (r *remote) Session(ctx context.Context) (Session, error) {
	r.mu.Lock()
	l, patience := r.current, firstLeaseWait<<min(r.silences/len(r.addresses), 4)
	r.steered = true
	r.mu.Unlock()
	s := &remoteSession{remote: r, link: l, ctx: ctx, due: time.Now().Add(patience)}
	s.watchdog = time.AfterFunc(patience, s.giveUp)
	context.AfterFunc(ctx, func() { s.watchdog.Stop() })
	// Pages will be wanted next, and should not wait for a connection or a backoff of their own.
	l.conn.ResetConnectBackoff()
	l.conn.Connect()
	var err error
	if s.stream, err = cairnv1.NewCairnServiceClient(l.sessionConn).Session(ctx); err != nil {
		return nil, s.end(err)
	}
	return s, nil
}

func (s *remoteSession) giveUp() {
	if s.ctx.Err() != nil {
		return
	}
	s.remote.mu.Lock()
	s.remote.silences++
	s.remote.mu.Unlock()
	s.remote.leave(s.link, fault.New(feature.ErrUnavailable, "the server at %s is not answering", s.link.address))
}

// end explains the end of the session. A server that had been granting leases
// gets another chance, as it has the record of the client's copies.
func (s *remoteSession) end(cause error) error {
	s.mu.Lock()
	s.watchdog.Stop()
	s.due = time.Time{}
	leased := s.leased
	s.mu.Unlock()
	err := errEnded(nil)
	if !errors.Is(cause, io.EOF) {
		err = s.link.explain(s.ctx, cause)
	}
	if !leased && s.ctx.Err() == nil {
		s.remote.leave(s.link, err)
	}
	return err
}

// rewind needs s.mu.
func (s *remoteSession) rewind() {
	if !s.due.IsZero() {
		s.watchdog.Reset(max(time.Until(s.due), time.Until(s.uploaded)))
	}
}

func (s *remoteSession) Send(m *cairnv1.SessionRequest) error {
	size := proto.Size(m)
	s.mu.Lock()
	if m.GetRenew() != nil {
		s.renewed++
	}
	if size > slowestUpload {
		s.renewedBeforeUpload = s.renewed
		s.uploaded = time.Now().Add(max(time.Until(s.due), time.Until(s.uploaded)) + time.Duration(size/slowestUpload)*time.Second)
		s.rewind()
	}
	s.mu.Unlock()
	return s.stream.Send(m)
}

func (s *remoteSession) Recv() (*cairnv1.SessionResponse, error) {
	m, err := s.stream.Recv()
	if err != nil {
		return nil, s.end(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if m.GetLease() != nil {
		s.answered++
	}
	if lease := time.Duration(m.GetLease().GetNanos()); lease > 0 {
		if !s.leased {
			s.remote.mu.Lock()
			s.remote.silences = 0
			s.remote.mu.Unlock()
		}
		// Leases answer renewals in order, so this one may show that the upload is through.
		if s.answered > s.renewedBeforeUpload {
			s.uploaded = time.Time{}
		}
		s.leased, s.due = true, time.Now().Add(lease+leaseGrace)
		s.rewind()
	}
	return m, nil
}
