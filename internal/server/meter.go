package server

import (
	"bufio"
	"net"
	"sync"
	"time"

	"golang.org/x/net/http2"

	"cairn/internal/base/pulse"
	"cairn/internal/server/budget"
)

// A meter follows the HTTP/2 frames of a gRPC connection, to charge each call for
// what gRPC buffers. gRPC has no hook for that: it takes in a window or a whole
// message for every stream, and keeps a reply for as long as the client leaves it.
type meter struct {
	net.Conn
	// linger is how long an ended call's reply may stay unread, while nothing else is read either.
	linger time.Duration

	// These belong to the goroutine that reads.
	in     *bufio.Reader
	inLeft int
	newest uint32

	// delivered is when the client was last seen to take bytes.
	delivered moment

	mu      sync.Mutex
	streams map[uint32]*meteredStream // nil once closed
}

func newMeter(c net.Conn, linger time.Duration) *meter {
	m := &meter{linger: linger, inLeft: len(http2.ClientPreface), streams: map[uint32]*meteredStream{}}
	m.Conn = pulse.Server(c, m.leaving)
	m.in = bufio.NewReaderSize(m.Conn, largestFrame)
	return m
}

const largestFrame = 16 << 10

// Read stops at the end of a frame. So when gRPC asks whether to admit a call, the newest stream is that call's.
func (m *meter) Read(into []byte) (int, error) {
	if m.inLeft == 0 {
		head, err := m.in.Peek(pulse.HeadBytes)
		if err != nil {
			return 0, err
		}
		frame := pulse.ParseHead(head)
		if err := m.arriving(frame); err != nil {
			return 0, err
		}
		m.inLeft = pulse.HeadBytes + int(frame.Length)
	}
	n, err := m.in.Read(into[:min(len(into), m.inLeft)])
	m.inLeft -= n
	return n, err
}

func (m *meter) arriving(frame http2.FrameHeader) error {
	switch frame.Type {
	case http2.FrameHeaders:
		m.newest = frame.StreamID
	case http2.FrameRSTStream:
		m.forget(frame.StreamID)
	case http2.FrameWindowUpdate:
		m.delivered.note()
	case http2.FrameData:
		if s := m.stream(frame.StreamID); s != nil && frame.Length > 0 {
			return s.arriving(int(frame.Length))
		}
	default:
	}
	return nil
}

func (m *meter) leaving(frame http2.FrameHeader) {
	switch {
	case frame.Type == http2.FrameRSTStream, frame.Type == http2.FrameHeaders && frame.Flags.Has(http2.FlagHeadersEndStream):
		m.forget(frame.StreamID)
	case frame.Type == http2.FrameData:
		m.delivered.note()
		if s := m.stream(frame.StreamID); s != nil {
			s.claim.Give(int(frame.Length))
		}
	}
}

// follow charges the newest stream to a claim, which it closes in the end. It calls refuse if that runs out.
func (m *meter) follow(claim *budget.Claim, refuse func(error)) *meteredStream {
	s := &meteredStream{meter: m, claim: claim, refuse: refuse, gone: make(chan struct{})}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.streams == nil {
		s.leave()
	} else {
		m.streams[m.newest] = s
	}
	return s
}

func (m *meter) stream(id uint32) *meteredStream {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.streams[id]
}

func (m *meter) forget(id uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s := m.streams[id]; s != nil {
		delete(m.streams, id)
		s.leave()
	}
}

// forgetAll is for when the connection has closed.
func (m *meter) forgetAll() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.streams {
		s.leave()
	}
	m.streams = nil
}
