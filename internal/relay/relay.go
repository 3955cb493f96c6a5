// Package relay is a loopback TCP proxy that behaves like a long or failing line,
// for demonstrations, tests and benchmarks.
package relay

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A Relay passes connections on to one address.
type Relay struct {
	target   string
	delay    time.Duration
	listener net.Listener
	up, down atomic.Int64
	workers  sync.WaitGroup

	mu sync.Mutex
	// flowing is closed while data may pass in each direction: up, to the target, and down.
	flowing [2]chan struct{}
	alive   context.Context
	cut     context.CancelFunc
	refuse  bool
	// perByte is in nanoseconds, and free is when each direction will have sent all that it has.
	perByte float64
	free    [2]time.Time
}

// A Direction is one way through a relay.
type Direction int

// The directions.
const (
	Up Direction = iota
	Down
)

// Start starts a relay to target with a round-trip time.
func Start(target string, roundTrip time.Duration) (*Relay, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{target: target, delay: roundTrip / 2, listener: listener}
	r.alive, r.cut = context.WithCancel(context.Background())
	r.Hold(Up, Down)
	r.Release()
	r.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r.workers.Go(func() { r.serve(conn) })
		}
	})
	return r, nil
}

// Address returns where to connect.
func (r *Relay) Address() string { return r.listener.Addr().String() }

// Bytes returns how many have been sent in each direction.
func (r *Relay) Bytes() (up, down int64) { return r.up.Load(), r.down.Load() }

// Limit sets the bandwidth in each direction, which all connections share.
func (r *Relay) Limit(bitsPerSecond float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.perByte = 8 * float64(time.Second) / bitsPerSecond
}

// arrival queues bytes, and returns when they reach the other end.
func (r *Relay) arrival(d Direction, bytes int) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	r.free[d] = now.Add(max(r.free[d].Sub(now), 0) + time.Duration(r.perByte*float64(bytes)))
	return r.free[d].Add(r.delay)
}

// Hold keeps data back, with the connections open, as a frozen peer would.
func (r *Relay) Hold(directions ...Direction) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, d := range directions {
		r.flowing[d] = make(chan struct{})
	}
}

// Cut closes every connection, losing what was held, and refuses new ones.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut()
	r.alive, r.cut = context.WithCancel(context.Background())
	r.refuse = true
}

// Release ends a Hold or a Cut.
func (r *Relay) Release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refuse = false
	for _, gate := range r.flowing {
		select {
		case <-gate:
		default:
			close(gate)
		}
	}
}

// Close stops the relay.
func (r *Relay) Close() {
	_ = r.listener.Close()
	r.Cut()
	r.workers.Wait()
}

func (r *Relay) serve(client net.Conn) {
	defer client.Close()
	r.mu.Lock()
	ctx, cancel := context.WithCancel(r.alive)
	refuse := r.refuse
	r.mu.Unlock()
	defer cancel()
	if refuse {
		return
	}
	server, err := new(net.Dialer).DialContext(ctx, "tcp", r.target)
	if err != nil {
		return
	}
	defer server.Close()
	r.workers.Go(func() { defer cancel(); r.carry(ctx, Up, server, client, &r.up) })
	r.workers.Go(func() { defer cancel(); r.carry(ctx, Down, client, server, &r.down) })
	<-ctx.Done()
}

func (r *Relay) carry(ctx context.Context, d Direction, to, from net.Conn, count *atomic.Int64) {
	type packet struct {
		data []byte
		due  time.Time
	}
	line := make(chan packet, 1024)
	r.workers.Go(func() {
		defer close(line)
		buffer := make([]byte, 32<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			count.Add(int64(n))
			select {
			case line <- packet{bytes.Clone(buffer[:n]), r.arrival(d, n)}:
			case <-ctx.Done():
				return
			}
		}
	})
	for p := range line {
		time.Sleep(time.Until(p.due))
		r.mu.Lock()
		gate := r.flowing[d]
		r.mu.Unlock()
		select {
		case <-gate:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		if _, err := to.Write(p.data); err != nil {
			return
		}
	}
}
