// Package pulse keeps an HTTP/2 connection from looking dead while a thin link carries its bytes.
//
// A sender hears nothing until a quarter of its window has been read, which can take minutes, and
// its pings queue behind what it is sending. So the receiver says now and then that bytes are arriving.
package pulse

import (
	"encoding/binary"
	"net"
	"sync"
	"time"

	"golang.org/x/net/http2"
)

const (
	// Interval is the time between beats.
	Interval = 2 * time.Second
	// Notable is how many bytes show a transfer, as opposed to pings and leases.
	Notable = 1 << 10
	// HeadBytes come before each frame.
	HeadBytes = 9
)

// beat widens the connection's window by one byte. Unlike a ping, it needs no answer, and no server rations it.
var beat = []byte{0, 0, 4, byte(http2.FrameWindowUpdate), 0, 0, 0, 0, 0, 0, 0, 0, 1}

// ParseHead decodes the first [HeadBytes] of a frame.
func ParseHead(head []byte) http2.FrameHeader {
	return http2.FrameHeader{
		Length: binary.BigEndian.Uint32(head) >> 8, Type: http2.FrameType(head[3]), Flags: http2.Flags(head[4]),
		StreamID: binary.BigEndian.Uint32(head[5:]) &^ (1 << 31),
	}
}

// A Conn lies between HTTP/2 and any TLS, and slips its beats in between the frames that are written.
type Conn struct {
	net.Conn
	leaving func(http2.FrameHeader)

	// These belong to the goroutine that reads.
	unreported int
	due        time.Time

	mu sync.Mutex
	// head is the start of a frame that is being written, and left how much of one is still to come.
	head []byte
	left int
	// open means that a beat may follow the latest frame.
	open bool
}

// Client wraps the end that writes the preface.
func Client(c net.Conn) *Conn {
	return &Conn{Conn: c, leaving: func(http2.FrameHeader) {}, left: len(http2.ClientPreface), due: time.Now().Add(Interval)}
}

// Server wraps the other end, and tells a function of each frame as it is written.
func Server(c net.Conn, leaving func(http2.FrameHeader)) *Conn {
	return &Conn{Conn: c, leaving: leaving, due: time.Now().Add(Interval)}
}

func (c *Conn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	if c.unreported += n; c.unreported >= Notable {
		if now := time.Now(); now.After(c.due) {
			c.unreported, c.due = 0, now.Add(Interval)
			go c.beat() // a write may block, and reading must not
		}
	}
	return n, err
}

// beat is not needed while something else is being written.
func (c *Conn) beat() {
	if c.mu.TryLock() {
		defer c.mu.Unlock()
		if c.open && c.left == 0 && len(c.head) == 0 {
			_, _ = c.Conn.Write(beat) // the next read or write fails too
		}
	}
}

func (c *Conn) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for rest := data; len(rest) > 0; {
		if c.left > 0 {
			n := min(c.left, len(rest))
			c.left, rest = c.left-n, rest[n:]
			continue
		}
		n := min(HeadBytes-len(c.head), len(rest))
		if c.head, rest = append(c.head, rest[:n]...), rest[n:]; len(c.head) == HeadBytes {
			frame := ParseHead(c.head)
			c.head, c.left = c.head[:0], int(frame.Length)
			// Nothing may come between the frames of one block of headers.
			headers := frame.Type == http2.FrameHeaders || frame.Type == http2.FrameContinuation
			c.open = !headers || frame.Flags.Has(http2.FlagHeadersEndHeaders)
			c.leaving(frame)
		}
	}
	return c.Conn.Write(data)
}
