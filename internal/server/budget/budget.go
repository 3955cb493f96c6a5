// Package budget shares out what a server has only so much of, such as memory.
//
// There is one rule: nobody may hold more than is left free. So one user gets at
// most half, a second at most half of the rest, and a newcomer finds room.
package budget

import (
	"context"
	"errors"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

var errTooLarge = fault.New(feature.ErrInvalid, "too much ever to fit")

// Refused reports whether an error is a pool's refusal.
func Refused(err error) bool { return errors.Is(err, wire.ErrBusy) || errors.Is(err, errTooLarge) }

var errClosed = fault.New(context.Canceled, "the call has ended")

// A Pool is safe for concurrent use, and so are its claims.
type Pool struct {
	size       int
	what, flag string

	mu   sync.Mutex
	free int
	held map[string]int
}

// NewPool returns a pool whose refusals say what it has, and which flag sets its size.
func NewPool(size int, what, flag string) *Pool {
	return &Pool{size: size, what: what, flag: flag, free: size, held: map[string]int{}}
}

// Held returns what all users hold.
func (p *Pool) Held() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.size - p.free
}

// A Claim is what one piece of work holds for a user. A nil one has no limit.
type Claim struct {
	pool   *Pool
	user   string
	held   int
	closed bool
}

// Open returns an empty claim.
func (p *Pool) Open(user string) *Claim { return &Claim{pool: p, user: user} }

type payerKey struct{}

// Charge returns a context whose work is charged to a user.
func (p *Pool) Charge(ctx context.Context, user string) context.Context {
	return context.WithValue(ctx, payerKey{}, p.Open(user))
}

// Open returns an empty claim for the work of a context, or nil if that is charged to nobody.
func Open(ctx context.Context) *Claim {
	if payer, charged := ctx.Value(payerKey{}).(*Claim); charged {
		return payer.pool.Open(payer.user)
	}
	return nil
}

// Take adds to the claim, or refuses at once: work that waited would hold memory meanwhile.
func (c *Claim) Take(n int) error {
	if c == nil {
		return nil
	}
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case c.closed:
		return errClosed
	case c.held+n > p.size/2:
		return fault.New(errTooLarge, "the request needs more %s than one user may have; make it smaller, or raise the server's %s", p.what, p.flag)
	case n > 0 && p.held[c.user]+n > p.free-n:
		return fault.New(wire.ErrBusy, "the server can spare no more %s for %s; try again when other work has ended, or raise its %s", p.what, c.user, p.flag)
	}
	c.add(n)
	return nil
}

// Await is Take for work that has not begun, and so can wait for room until ctx ends.
func (c *Claim) Await(ctx context.Context, n int) error {
	const pace = 50 * time.Millisecond
	for {
		err := c.Take(n)
		if !errors.Is(err, wire.ErrBusy) {
			return err
		}
		select {
		case <-time.After(pace):
		case <-ctx.Done():
			return err
		}
	}
}

// Give returns some of what was taken.
func (c *Claim) Give(n int) {
	if c != nil {
		c.pool.mu.Lock()
		defer c.pool.mu.Unlock()
		c.add(-min(n, c.held))
	}
}

// Close returns everything, and makes Take fail from then on.
func (c *Claim) Close() {
	if c != nil {
		c.pool.mu.Lock()
		defer c.pool.mu.Unlock()
		c.add(-c.held)
		c.closed = true
	}
}

func (c *Claim) add(n int) {
	p := c.pool
	c.held, p.free = c.held+n, p.free-n
	if p.held[c.user] += n; p.held[c.user] == 0 {
		delete(p.held, c.user)
	}
}
