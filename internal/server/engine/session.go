package engine

import (
	"context"
	"time"

	"cairn/internal/base/fault"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Stream is the server's end of one client's connection.
type Stream interface {
	Send(*cairnv1.SessionResponse) error
	// Recv must fail once Session has returned.
	Recv() (*cairnv1.SessionRequest, error)
	// Claim returns what pays for a commit under way, or nil.
	Claim(commit uint64) *budget.Claim
	// Tracked returns what pays for each copy on the session's record, or nil.
	Tracked() *budget.Claim
}

// Session serves one client until either side ends the session.
func (e *Engine) Session(ctx context.Context, stream Stream) error {
	conn, outbox, disconnect := e.hub.Connect(stream.Tracked())
	defer disconnect()
	greeted := make(chan struct{})
	// The server's own shutdown reaches only those who have said hello.
	defer context.AfterFunc(e.hub.Draining(), func() {
		select {
		case <-greeted:
		default:
			outbox.Close()
		}
	})()
	refusal := make(chan error, 1)
	go func() {
		defer outbox.Close()
		if err := fault.Catch(func() error { return e.listen(ctx, conn, stream, greeted) }); err != nil {
			refusal <- err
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
				if err := e.catchUp(ctx, out.Hello, out.Message.GetWelcome()); err != nil {
					return err
				}
			}
			if err := stream.Send(out.Message); err != nil {
				return err
			}
		}
	}
}

// listen passes on a client's messages until its stream ends, for whatever reason.
func (e *Engine) listen(ctx context.Context, conn txn.Conn, stream Stream, greeted chan<- struct{}) error {
	for first := true; ; first = false {
		m, err := stream.Recv()
		if err != nil {
			return nil
		}
		if first {
			if err := e.storage.Greet(ctx, m.GetHello()); err != nil {
				return err
			}
		}
		if e.receive(conn, stream, m); first {
			close(greeted)
		}
	}
}

func (e *Engine) catchUp(ctx context.Context, hello *cairnv1.Hello, welcome *cairnv1.Welcome) error {
	claim := budget.Open(ctx)
	defer claim.Close()
	return e.store.View(func(s store.Snapshot) error { return txn.CatchUp(hello, welcome, history{s, claim}) })
}

func (e *Engine) receive(conn txn.Conn, stream Stream, m *cairnv1.SessionRequest) {
	var refusal error
	if commit := m.GetCommit(); commit != nil {
		refusal = e.store.View(func(s store.Snapshot) error { return e.prepare(s, commit, stream.Claim(commit.GetId())) })
	}
	e.hub.Step(func(machine *txn.Server, now time.Duration) {
		if refusal != nil {
			machine.Refuse(conn, m.GetCommit().GetId(), refusal)
		} else {
			machine.Receive(now, conn, m)
		}
	})
}
