// Package slowlink is a loopback TCP proxy that behaves like a long or failing line,
// for demonstrations, tests and benchmarks.
package slowlink

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A Link passes connections on to one address.
type Link struct {
	delay    time.Duration
	listener net.Listener
	up, down atomic.Int64
	workers  sync.WaitGroup

	mu     sync.Mutex
	target string
	// flowing is closed while data may pass in each direction: up, to the target, and down.
	flowing [2]chan struct{}
	alive   context.Context
	cut     context.CancelFunc
	refuse  bool
	// cutAt is how many bytes may still arrive at the target before a cut, if above zero.
	cutAt int
	// perByte is in nanoseconds, and free is when each direction will have sent all that it has.
	perByte float64
	free    [2]time.Time
}

// A Direction is one way through a link.
type Direction int

// The directions.
const (
	Up Direction = iota
	Down
)

// Start starts a link to target with a round-trip time.
func Start(target string, roundTrip time.Duration) (*Link, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &Link{target: target, delay: roundTrip / 2, listener: listener}
	l.alive, l.cut = context.WithCancel(context.Background())
	l.Hold(Up, Down)
	l.Release()
	l.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			l.workers.Go(func() { l.serve(conn) })
		}
	})
	return l, nil
}

// Address returns where to connect.
func (l *Link) Address() string { return l.listener.Addr().String() }

// Redirect sends new connections to another address.
func (l *Link) Redirect(target string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.target = target
}

// Bytes returns how many have been sent in each direction.
func (l *Link) Bytes() (up, down int64) { return l.up.Load(), l.down.Load() }

// Limit sets the bandwidth in each direction, which all connections share.
func (l *Link) Limit(bitsPerSecond float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.perByte = 8 * float64(time.Second) / bitsPerSecond
}

// arrival queues bytes, and returns when they reach the other end.
func (l *Link) arrival(d Direction, bytes int) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.free[d] = now.Add(max(l.free[d].Sub(now), 0) + time.Duration(l.perByte*float64(bytes)))
	return l.free[d].Add(l.delay)
}

// Hold keeps data back, with the connections open, as a frozen peer would.
func (l *Link) Hold(directions ...Direction) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range directions {
		l.flowing[d] = make(chan struct{})
	}
}

// Cut closes every connection, losing what was held, and refuses new ones.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut()
	l.alive, l.cut = context.WithCancel(context.Background())
	l.refuse = true
}

// CutAfter closes every connection once, when so many more bytes have reached the target. New ones are let through.
func (l *Link) CutAfter(bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cutAt = bytes
}

func (l *Link) delivered(bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cutAt > 0 && l.cutAt <= bytes {
		l.cut()
		l.alive, l.cut = context.WithCancel(context.Background())
	}
	l.cutAt = max(l.cutAt-bytes, 0)
}

// Release ends a Hold or a Cut.
func (l *Link) Release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refuse = false
	for _, gate := range l.flowing {
		select {
		case <-gate:
		default:
			close(gate)
		}
	}
}

// Close stops the link.
func (l *Link) Close() {
	_ = l.listener.Close()
	l.Cut()
	l.workers.Wait()
}

func (l *Link) serve(client net.Conn) {
	defer client.Close()
	l.mu.Lock()
	ctx, cancel := context.WithCancel(l.alive)
	refuse, target := l.refuse, l.target
	l.mu.Unlock()
	defer cancel()
	if refuse {
		return
	}
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	defer server.Close()
	l.workers.Go(func() { defer cancel(); l.carry(ctx, Up, server, client, &l.up) })
	l.workers.Go(func() { defer cancel(); l.carry(ctx, Down, client, server, &l.down) })
	<-ctx.Done()
}

func (l *Link) carry(ctx context.Context, d Direction, to, from net.Conn, count *atomic.Int64) {
	type packet struct {
		data []byte
		due  time.Time
	}
	line := make(chan packet, 1024)
	l.workers.Go(func() {
		defer close(line)
		buffer := make([]byte, 32<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			count.Add(int64(n))
			select {
			case line <- packet{bytes.Clone(buffer[:n]), l.arrival(d, n)}:
			case <-ctx.Done():
				return
			}
		}
	})
	for p := range line {
		time.Sleep(time.Until(p.due))
		l.mu.Lock()
		gate := l.flowing[d]
		l.mu.Unlock()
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
		if d == Up {
			l.delivered(len(p.data))
		}
	}
}
