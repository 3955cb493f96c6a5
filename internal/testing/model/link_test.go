package model

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	"cairn/internal/server/budget"
	"cairn/internal/server/engine"
	cairnv1 "cairn/proto/cairn/v1"
)

var errCut = fault.New(feature.ErrUnavailable, "the link is down")

// A link is one person's way to the server. Its fields are guarded by world.mu.
type link struct {
	*world
	delay        time.Duration
	stalledUntil time.Time
	// up ends when the link is cut, and with it all that is on its way.
	up  context.Context
	cut context.CancelFunc
}

func (l *link) mend() { l.up, l.cut = context.WithCancel(context.Background()) }

func (l *link) due() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().Add(l.delay)
}

// arrive waits for a message that is due at some time, and reports whether it came.
func (l *link) arrive(ctx context.Context, due time.Time) bool {
	for ctx.Err() == nil {
		l.mu.Lock()
		wait := max(time.Until(due), time.Until(l.stalledUntil))
		l.mu.Unlock()
		if wait <= 0 {
			l.countMessage()
			return true
		}
		queue.Sleep(ctx, wait)
	}
	return false
}

// A bridge is one run of a program's use of a link.
type bridge struct {
	*link
	// killed ends when the program is. What it has sent may still arrive.
	killed context.Context
}

// connect returns the engine, a context that ends with it or the link, and the function to call after.
func (b bridge) connect() (*engine.Engine, context.Context, func(), error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.server
	if s == nil || b.killed.Err() != nil {
		return nil, nil, nil, errCut
	}
	ctx, cancel := context.WithCancel(b.up)
	s.calls.Add(1)
	return s.engine, ctx, func() { cancel(); s.calls.Done() }, nil
}

// call makes a request. Each function that it returns is a message of the answer.
func (b bridge) call(ctx context.Context, request func(context.Context, *engine.Engine) ([]func() error, error)) error {
	e, up, done, err := b.connect()
	if err != nil {
		return err
	}
	defer done()
	wanted, cancel := context.WithCancel(up)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	var answer []func() error
	came := b.arrive(wanted, b.due())
	if came {
		answer, err = request(wanted, e)
		came = b.arrive(wanted, b.due())
	}
	for i := 0; came && i < len(answer) && b.killed.Err() == nil; i++ {
		if err := answer[i](); err != nil {
			return err
		}
		if i%4 == 1 {
			came = b.arrive(wanted, time.Now().Add(time.Until(b.due())/4))
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case !came || b.killed.Err() != nil:
		return errCut
	}
	return err
}

func ask[T any](ctx context.Context, b bridge, request func(context.Context, *engine.Engine) (T, error)) (answer T, err error) {
	err = b.call(ctx, func(ctx context.Context, e *engine.Engine) (_ []func() error, err error) {
		answer, err = request(ctx, e)
		return nil, err
	})
	return answer, err
}

func stream[T any](ctx context.Context, b bridge, receive func(T) error, request func(context.Context, *engine.Engine, func(T) error) error) error {
	return b.call(ctx, func(ctx context.Context, e *engine.Engine) (answer []func() error, err error) {
		err = request(ctx, e, func(item T) error {
			answer = append(answer, func() error { return receive(item) })
			return nil
		})
		return answer, err
	})
}

func (b bridge) Catalog(ctx context.Context) (feature.Catalog, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) (feature.Catalog, error) { return e.Catalog(ctx) })
}

func (b bridge) Fetch(ctx context.Context, r feature.PageRequest, receive func(feature.Page) error) error {
	return stream(ctx, b, receive, func(ctx context.Context, e *engine.Engine, send func(feature.Page) error) error {
		return e.Fetch(ctx, r, send)
	})
}

func (b bridge) Measure(ctx context.Context, pages []feature.PageRange) (int64, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) (int64, error) { return e.Measure(ctx, pages) })
}

func (b bridge) Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) ([]feature.Layer, error) {
		return importInto(ctx, e, note, layers, func() bool { return b.arrive(ctx, b.due()) })
	})
}

// importInto imports step by step, each of which waits to arrive.
func importInto(ctx context.Context, e *engine.Engine, note feature.Note, layers []feature.NewLayer, arrive func() bool) ([]feature.Layer, error) {
	var steps []*cairnv1.ImportRequest
	err := wire.SendImport(note, layers, func(step *cairnv1.ImportRequest) error { steps = append(steps, step); return nil })
	if err != nil {
		return nil, err
	}
	return e.Import(ctx, func() (step *cairnv1.ImportRequest, err error) {
		if len(steps) == 0 || !arrive() {
			return nil, errCut
		}
		step, steps = steps[0], steps[1:]
		return step, nil
	})
}

func (bridge) Upload(context.Context, []byte) ([]byte, error) { return nil, nil }

func (b bridge) ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) (feature.ID, error) { return e.Reserve(ctx, layer, count) })
}

func (b bridge) ReadLog(ctx context.Context, r *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error {
	return stream(ctx, b, receive, func(ctx context.Context, e *engine.Engine, send func(*cairnv1.LogEntry) error) error {
		return e.ReadLog(ctx, r, send)
	})
}

func (b bridge) Revert(ctx context.Context, r *cairnv1.RevertRequest) (uint64, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) (uint64, error) { return e.Revert(ctx, r) })
}

func (b bridge) Aggregate(ctx context.Context, r *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error) {
	return ask(ctx, b, func(ctx context.Context, e *engine.Engine) (*cairnv1.AggregateResponse, error) {
		return e.Aggregate(ctx, r)
	})
}

func (bridge) Close() error { return nil }

// A pipe carries one direction of a session. A nil message ends it.
type pipe[T proto.Message] struct {
	link   *link
	sent   *queue.Queue[parcel[T]]
	taken  []parcel[T]
	sender context.Context
}

type parcel[T proto.Message] struct {
	message T
	due     time.Time
	last    bool
}

func (p *pipe[T]) send(m T) error {
	if p.sender.Err() == nil {
		p.sent.Put(parcel[T]{message: proto.CloneOf(m), due: p.link.due()})
	}
	return p.sender.Err()
}

func (p *pipe[T]) end() { p.sent.Put(parcel[T]{due: p.link.due(), last: true}) }

func (p *pipe[T]) receive(ctx context.Context) (m T, ok bool) {
	if len(p.taken) == 0 {
		if p.taken, ok = p.sent.Take(ctx); !ok {
			return m, false
		}
	}
	next := p.taken[0]
	p.taken = p.taken[1:]
	return next.message, p.link.arrive(ctx, next.due) && !next.last
}

type pipes struct {
	up   *pipe[*cairnv1.SessionRequest]
	down *pipe[*cairnv1.SessionResponse]
	// open ends when this end can receive no more.
	open context.Context
}

type (
	clientEnd pipes
	serverEnd pipes
)

func (b bridge) Session(ctx context.Context) (session.Stream, error) {
	e, up, done, err := b.connect()
	if err != nil {
		return nil, err
	}
	requests := &pipe[*cairnv1.SessionRequest]{link: b.link, sent: queue.New[parcel[*cairnv1.SessionRequest]](), sender: b.killed}
	responses := &pipe[*cairnv1.SessionResponse]{link: b.link, sent: queue.New[parcel[*cairnv1.SessionResponse]](), sender: up}
	listening, stop := context.WithCancel(ctx)
	stopOnCut, stopOnKill := context.AfterFunc(up, stop), context.AfterFunc(b.killed, stop)
	context.AfterFunc(listening, func() { requests.end(); stopOnCut(); stopOnKill() })
	go func() {
		defer done()
		serving, cancel := context.WithCancel(up)
		_ = e.Session(serving, serverEnd{requests, responses, serving}) // the client only learns that it has ended
		cancel()
		responses.end()
		<-listening.Done()
	}()
	return clientEnd{requests, responses, listening}, nil
}

func (c clientEnd) Send(m *cairnv1.SessionRequest) error { return c.up.send(m) }

func (c clientEnd) Recv() (*cairnv1.SessionResponse, error) {
	if m, ok := c.down.receive(c.open); ok {
		return m, nil
	}
	return nil, errCut
}

func (s serverEnd) Send(m *cairnv1.SessionResponse) error { return s.down.send(m) }

func (s serverEnd) Recv() (*cairnv1.SessionRequest, error) {
	if m, ok := s.up.receive(s.open); ok {
		return m, nil
	}
	return nil, io.EOF
}

func (serverEnd) Claim(uint64) *budget.Claim { return nil }
func (serverEnd) Tracked() *budget.Claim     { return nil }

func (bridge) Retype(context.Context, *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error) {
	return nil, errors.ErrUnsupported
}
