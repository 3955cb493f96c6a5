package engine

import (
	"context"
	"time"

	"cairn/internal/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Stream is the server's end of one client's connection.
type Stream interface {
	Send(*cairnv1.SessionResponse) error
	// Recv must fail once Session has returned.
	Recv() (*cairnv1.SessionRequest, error)
}

// Session serves one client until either side ends the session.
func (e *Engine) Session(ctx context.Context, stream Stream) error {
	if err := e.noteLeasing(); err != nil {
		return err
	}
	conn, outbox, disconnect := e.hub.connect()
	defer disconnect()
	greeted := make(chan struct{})
	// The server's own shutdown reaches only those who have said hello.
	defer context.AfterFunc(e.hub.draining, func() {
		select {
		case <-greeted:
		default:
			outbox.Close()
		}
	})()
	refusal := make(chan error, 1)
	go func() {
		defer outbox.Close()
		for first := true; ; first = false {
			m, err := stream.Recv()
			if err != nil {
				return
			}
			if first && e.shared != nil {
				if err := e.shared.greet(ctx, m.GetHello()); err != nil {
					refusal <- err
					return
				}
			}
			if e.receive(conn, m); first {
				close(greeted)
			}
		}
	}()
	// A client that has gone may have said goodbye first, so it is the reader that ends the session.
	for {
		batch, ok := outbox.Take(context.WithoutCancel(ctx))
		if !ok && len(refusal) > 0 {
			return <-refusal
		} else if !ok {
			return nil
		}
		for _, out := range batch {
			if out.Hello != nil {
				if err := e.store.View(func(s store.Snapshot) error { return txn.CatchUp(out.Hello, out.Message.GetWelcome(), s) }); err != nil {
					return err
				}
			}
			if err := stream.Send(out.Message); err != nil {
				return err
			}
		}
	}
}

func (e *Engine) receive(conn txn.Conn, m *cairnv1.SessionRequest) {
	var refusal error
	if commit := m.GetCommit(); commit != nil {
		refusal = e.store.View(func(s store.Snapshot) error { return prepare(s, commit, e.shared != nil) })
	}
	e.hub.step(func(now time.Duration) {
		if refusal != nil {
			e.hub.machine.Refuse(conn, m.GetCommit().GetId(), refusal)
		} else {
			e.hub.machine.Receive(now, conn, m)
		}
	})
}
