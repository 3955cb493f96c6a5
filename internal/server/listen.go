package server

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"google.golang.org/grpc/codes"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
	"cairn/internal/base/pulse"
)

// resolve returns nil for each optional address that is empty, and one of those that other machines can reach.
func resolve(required string, optional ...string) (ports []*net.TCPAddr, exposed *net.TCPAddr, err error) {
	for i, address := range append([]string{required}, optional...) {
		var port *net.TCPAddr
		if i == 0 || address != "" {
			if port, err = net.ResolveTCPAddr("tcp", cmp.Or(address, " ")); err != nil {
				return nil, nil, fmt.Errorf("cannot listen on %q: %w; give HOST:PORT", address, err)
			}
			if !port.IP.IsLoopback() {
				exposed = port
			}
		}
		ports = append(ports, port)
	}
	return ports, exposed, nil
}

// A listener takes TLS and plain text on one port. It is [Server.enter] that refuses
// the latter off loopback, so that it can say why.
type listener struct {
	net.Listener
	server            *Server
	config            *tls.Config
	loopback, forGRPC bool
}

func (s *Server) listen(ctx context.Context, port *net.TCPAddr, own *certificateFiles, forGRPC bool) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", port.String())
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (%w); stop what is there, or choose another address", port, cmp.Or(errors.Unwrap(err), err))
	}
	return &listener{l, s, s.tlsConfig(own, forGRPC), port.IP.IsLoopback(), forGRPC}, nil
}

var errConnectionClosed = fault.New(feature.ErrUnavailable, "the connection was closed, as too many are open that have shown no token")

func (l *listener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	s, c := l.server, &conn{Conn: raw, listener: l, source: sourceOf(raw.RemoteAddr())}
	c.stream = sync.OnceValues(c.sniff)
	var accepted net.Conn = c
	if l.forGRPC {
		pulse.KeepQueueShort(raw)
		c.meter = newMeter(c, uploadPauses*s.options.StallTime)
		accepted = c.meter
	}
	if evicted := s.roster.add(c); evicted != nil {
		s.refuse("connect", evicted.RemoteAddr().String(), codes.ResourceExhausted.String(), errConnectionClosed)
		_ = evicted.Close() // it may have closed by itself
	}
	return accepted, nil
}

// A conn learns what it is from its first byte, on first use so that Accept never waits.
type conn struct {
	net.Conn
	listener *listener
	source   netip.Prefix
	meter    *meter // nil for HTTP
	stream   func() (net.Conn, error)
}

func (c *conn) sniff() (net.Conn, error) {
	const tlsHandshake = 22
	first := make([]byte, 1)
	if _, err := io.ReadFull(c.Conn, first); err != nil {
		return nil, err
	}
	whole := rewound{c.Conn, io.MultiReader(bytes.NewReader(first), c.Conn)}
	if first[0] == tlsHandshake {
		return tls.Server(whole, c.listener.config), nil
	}
	return whole, nil
}

type rewound struct {
	net.Conn
	reader io.Reader
}

func (r rewound) Read(into []byte) (int, error) { return r.reader.Read(into) }

func (c *conn) Read(into []byte) (int, error) {
	stream, err := c.stream()
	if err != nil {
		return 0, err
	}
	return stream.Read(into)
}

func (c *conn) Write(data []byte) (int, error) {
	stream, err := c.stream()
	if err != nil {
		return 0, err
	}
	return stream.Write(data)
}

func (c *conn) Close() error {
	if c.listener.server.roster.remove(c); c.meter != nil {
		c.meter.forgetAll()
	}
	return c.Conn.Close()
}

func (c *conn) encrypted() bool {
	stream, _ := c.stream()
	_, encrypted := stream.(*tls.Conn)
	return encrypted
}

// LocalAddr leads back to the connection, as both gRPC and HTTP show it to their handlers.
func (c *conn) LocalAddr() net.Addr { return localAddr{c.Conn.LocalAddr(), c} }

type localAddr struct {
	net.Addr
	conn *conn
}

func connOf(local net.Addr) *conn { return local.(localAddr).conn }

func (s *Server) tlsConfig(own *certificateFiles, forGRPC bool) *tls.Config {
	config := &tls.Config{NextProtos: []string{"http/1.1"}, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if own == nil || hello.ServerName == contact.PinnedName {
			return s.gate.Certificate(), nil
		}
		certificate, err := own.current()
		if err != nil {
			s.log.Warn("keeping the old certificate", "error", err)
		}
		return certificate, nil
	}}
	if forGRPC {
		config.NextProtos = []string{"h2"}
	}
	return config
}

// certificateFiles are read again when they change, so that a renewal needs no restart.
type certificateFiles struct {
	cert, key string

	mu       sync.Mutex
	modified [2]time.Time
	loaded   *tls.Certificate
}

func loadCertificate(cert, key string) (*certificateFiles, error) {
	if cert == "" && key == "" {
		return nil, nil
	}
	if cert == "" || key == "" {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	f := &certificateFiles{cert: cert, key: key}
	_, err := f.current()
	return f, err
}

// current returns the last good certificate, even with an error.
func (f *certificateFiles) current() (*tls.Certificate, error) {
	var modified [2]time.Time
	for i, path := range []string{f.cert, f.key} {
		if info, err := os.Stat(path); err == nil {
			modified[i] = info.ModTime()
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.loaded != nil && modified == f.modified {
		return f.loaded, nil
	}
	f.modified = modified
	pair, err := tls.LoadX509KeyPair(f.cert, f.key)
	if err != nil {
		return f.loaded, fmt.Errorf("cannot use --tls-cert and --tls-key (%w); give a certificate and its key as PEM files", err)
	}
	f.loaded = &pair
	return f.loaded, nil
}
