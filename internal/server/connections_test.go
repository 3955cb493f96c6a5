package server_test

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"golang.org/x/net/http2"

	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (m *team) say(address, text string) net.Conn {
	conn, err := new(net.Dialer).DialContext(m.t.Context(), "tcp", address)
	testkit.Check(m.t, err)
	m.t.Cleanup(func() { _ = conn.Close() })
	_, err = io.WriteString(conn, text)
	testkit.Check(m.t, err)
	return conn
}

// awaitClosed returns how much the server sent first.
func awaitClosed(t *testing.T, conn net.Conn) int64 {
	t.Helper()
	testkit.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	sent, err := io.Copy(io.Discard, conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the connection stayed open")
	}
	return sent
}

func TestAnUnfinishedHandshakeIsClosed(t *testing.T) {
	m := newTeam(t, server.Options{})
	testkit.Check(t, m.Stop())
	m.launch(server.Options{HandshakeTime: 100 * time.Millisecond, OGC: "127.0.0.1:0"})
	const startOfTLS = "\x16\x03\x01"
	for _, conn := range []net.Conn{
		m.say(m.Address, ""), m.say(m.Address, startOfTLS), m.say(m.Address, http2.ClientPreface),
		m.say(m.OGCAddress, ""), m.say(m.OGCAddress, startOfTLS), m.say(m.OGCAddress, "GET / HTTP/1.1\r\n"),
	} {
		awaitClosed(t, conn)
	}
}

func TestStrangersCannotCrowdOutUsers(t *testing.T) {
	const room = 16
	m := newTeam(t, server.Options{MaxConnections: room, HandshakeTime: time.Hour})
	early := m.calls("reader")
	log, err := early.ReadLog(t.Context(), &cairnv1.ReadLogRequest{Follow: true})
	testkit.Check(t, err)
	_, err = log.Recv()
	testkit.Check(t, err)
	var strangers []net.Conn
	for range 3 * room {
		strangers = append(strangers, m.say(m.Address, ""))
	}
	for _, conn := range strangers[:2*room] {
		awaitClosed(t, conn)
	}
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
	_, err = log.Recv()
	testkit.Check(t, err)
	for _, conn := range strangers { // or stopping would wait for their handshakes
		testkit.Check(t, conn.Close())
	}
}

func TestConnectionsAreLimitedByUser(t *testing.T) {
	m := newTeam(t, server.Options{MaxConnections: 16})
	var last io.Closer
	for range 8 {
		conn := m.connect(m.users["reader"])
		_, err := cairnv1.NewCairnServiceClient(conn).GetCatalog(t.Context(), &cairnv1.GetCatalogRequest{})
		testkit.Check(t, err)
		last = conn
	}
	_, err := m.openWith(m.users["reader"])
	testkit.Fails(t, err, feature.ErrUnavailable, "no more connections for reader")
	testkit.Check(t, last.Close())
	calls := m.calls("reader")
	testkit.Eventually(t, "the reader is let in", func() bool {
		_, err := calls.GetCatalog(t.Context(), &cairnv1.GetCatalogRequest{})
		return err == nil
	})
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
}
