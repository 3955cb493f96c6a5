package databridge

import (
	"context"
	"io"

	"google.golang.org/protobuf/proto"

	"cairn/internal/server/budget"
	cairnv1 "cairn/proto/cairn/v1"
)

// A localSession joins a client to an engine in the same process. Requests are
// copied, as the engine completes them in place.
type localSession struct {
	ended     <-chan struct{}
	requests  chan *cairnv1.SessionRequest
	responses chan *cairnv1.SessionResponse
	err       error // set before responses is closed
}

func (l *local) Session(ctx context.Context) (Session, error) {
	if l.closed.Err() != nil {
		return nil, errClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	s := &localSession{ended: ctx.Done(), requests: make(chan *cairnv1.SessionRequest), responses: make(chan *cairnv1.SessionResponse)}
	go func() {
		defer cancel()
		s.err = l.call(ctx, func(ctx context.Context) error { return l.engine.Session(ctx, engineEnd{ctx.Done(), s}) })
		close(s.responses)
	}()
	return s, nil
}

func (s *localSession) Send(m *cairnv1.SessionRequest) error {
	return pass(s.ended, s.requests, proto.CloneOf(m))
}

func (s *localSession) Recv() (*cairnv1.SessionResponse, error) {
	m, open := <-s.responses
	if !open {
		return nil, errEnded(s.err)
	}
	return m, nil
}

type engineEnd struct {
	ended   <-chan struct{}
	session *localSession
}

func (e engineEnd) Send(m *cairnv1.SessionResponse) error {
	return pass(e.ended, e.session.responses, m)
}

func (e engineEnd) Recv() (*cairnv1.SessionRequest, error) {
	select {
	case m := <-e.session.requests:
		return m, nil
	case <-e.ended:
		return nil, io.EOF
	}
}

func (engineEnd) Claim(uint64) *budget.Claim { return nil }
func (engineEnd) Tracked() *budget.Claim     { return nil }

func pass[T proto.Message](ended <-chan struct{}, to chan<- T, m T) error {
	select {
	case to <- m:
		return nil
	case <-ended:
		return io.EOF
	}
}
