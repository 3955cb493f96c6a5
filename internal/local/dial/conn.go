package dial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"

	"cairn/internal/base/pulse"
	"cairn/internal/base/race"
)

var errSilent = fmt.Errorf("no answer in %v", silence)

// proxied reports whether the environment names a proxy for an address, as gRPC reads it.
func proxied(address string) bool {
	proxy, err := http.ProxyFromEnvironment(&http.Request{URL: &url.URL{Scheme: "https", Host: address}})
	return proxy != nil || err != nil
}

// A dialer times the server apart from the search for its name, which a dead name server makes long.
type dialer struct {
	lookup func(ctx context.Context, host string) ([]string, error)
}

func (d dialer) dial(ctx context.Context, address string) (net.Conn, error) {
	const headStart = 300 * time.Millisecond
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	hosts := []string{""} // which means this machine
	if host != "" {
		if hosts, err = d.lookup(ctx, host); err != nil {
			if unknown, ok := errors.AsType[*net.DNSError](err); ok && unknown.IsTimeout {
				err = errors.New("no name server answers")
			}
			return nil, err
		}
	}
	conn, err := race.First(ctx, len(hosts), headStart, func(ctx context.Context, i int) (net.Conn, error) {
		return (&net.Dialer{Timeout: silence}).DialContext(ctx, "tcp", net.JoinHostPort(hosts[i], port))
	}, func(late net.Conn) { _ = late.Close() })
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return nil, errSilent
	}
	return conn, err
}

// watchful adds to a transport's handshake, which is gRPC's one hook that also sees connections through a proxy.
type watchful struct {
	credentials.TransportCredentials
	received *atomic.Int64
}

func (w watchful) Clone() credentials.TransportCredentials {
	return watchful{w.TransportCredentials.Clone(), w.received}
}

func (w watchful) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	pulse.KeepQueueShort(raw)
	if err := raw.SetReadDeadline(time.Now().Add(silence)); err != nil {
		return nil, nil, err
	}
	conn, info, err := w.TransportCredentials.ClientHandshake(ctx, authority, &watchedConn{Conn: raw, received: w.received})
	if err != nil {
		return nil, nil, err
	}
	return pulse.Client(conn), info, nil
}

// A watchedConn counts what it reads, and fails if the server never says a word.
type watchedConn struct {
	net.Conn
	received *atomic.Int64
	answered bool
}

func (c *watchedConn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	c.received.Add(int64(n))
	switch {
	case c.answered:
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = errSilent
	case err == nil:
		c.answered, err = true, c.SetReadDeadline(time.Time{})
	}
	return n, err
}
