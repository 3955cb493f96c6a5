package databridge

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	cairnv1 "cairn/proto/cairn/v1"
)

// A remoteSession also decides when its server is given up for another.
type remoteSession struct {
	remote *remote
	link   *link
	ctx    context.Context
	stream cairnv1.CairnService_SessionClient
	// stop ends the watch.
	stop context.CancelFunc

	mu       sync.Mutex
	watchdog watchdog
}

func (r *remote) Session(ctx context.Context) (Session, error) {
	r.mu.Lock()
	l, rounds := r.current, r.silences/len(r.addresses)
	r.steered = true
	r.mu.Unlock()
	s := &remoteSession{remote: r, link: l, ctx: ctx, watchdog: newWatchdog(time.Now(), rounds, l.heard.Load())}
	watching, stop := context.WithCancel(ctx)
	if s.stop = stop; len(r.addresses) > 1 {
		go s.watch(watching)
	}
	// Pages will be wanted next, and should not wait for a connection or a backoff of their own.
	l.conn.ResetConnectBackoff()
	l.conn.Connect()
	var err error
	if s.stream, err = cairnv1.NewCairnServiceClient(l.sessionConn).Session(ctx); err != nil {
		return nil, s.end(err)
	}
	return s, nil
}

// watch leaves a server that is overdue, but only for one that answers sooner. If the fault is the link's, none does.
func (s *remoteSession) watch(ctx context.Context) {
	const pace = 200 * time.Millisecond
	overdue := func() (bool, int) {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.watchdog.overdue(time.Now(), s.link.heard.Load()), s.watchdog.answers
	}
	for ; ctx.Err() == nil; queue.Sleep(ctx, pace) {
		late, before := overdue()
		if !late {
			continue
		}
		other := s.remote.standIn(ctx, s.link)
		if other == nil {
			queue.Sleep(ctx, time.Second)
		} else if late, answers := overdue(); !late || answers != before {
			_ = other.close(errClosed)
		} else {
			s.remote.mu.Lock()
			s.remote.silences++
			s.remote.mu.Unlock()
			s.remote.replace(s.link, other, fault.New(feature.ErrUnavailable, "the server at %s is not answering", s.link.address))
			return
		}
	}
}

// end explains the end of the session. A server that had been answering
// gets another chance, as it has the record of the client's copies.
func (s *remoteSession) end(cause error) error {
	s.stop()
	s.mu.Lock()
	answered := s.watchdog.answers > 0
	s.mu.Unlock()
	err := errEnded(nil)
	if !errors.Is(cause, io.EOF) {
		err = s.link.explain(s.ctx, cause)
	}
	if !answered && s.ctx.Err() == nil {
		s.remote.leave(s.link, err)
	}
	return err
}

func (s *remoteSession) Send(m *cairnv1.SessionRequest) error {
	s.mu.Lock()
	s.watchdog.sent(time.Now(), m)
	s.mu.Unlock()
	return s.stream.Send(m)
}

func (s *remoteSession) Recv() (*cairnv1.SessionResponse, error) {
	m, err := s.stream.Recv()
	if err != nil {
		return nil, s.end(err)
	}
	if lease := m.GetLease(); lease != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.watchdog.received(time.Now(), lease, s.link.heard.Load()) && s.watchdog.answers == 1 {
			s.remote.mu.Lock()
			s.remote.silences = 0
			s.remote.mu.Unlock()
		}
	}
	return m, nil
}
