package server_test

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/dial"
	"cairn/internal/server"
	"cairn/internal/testkit"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

func (m *team) metrics() string {
	request, err := http.NewRequestWithContext(m.t.Context(), http.MethodGet, "http://"+m.MetricsAddress+"/metrics", nil)
	testkit.Check(m.t, err)
	request.Header.Set("Authorization", "Bearer "+m.users["admin"].Token)
	response, err := http.DefaultClient.Do(request)
	testkit.Check(m.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testkit.Check(m.t, err)
	return string(text)
}

func (m *team) awaitMetric(line string) {
	m.t.Helper()
	testkit.Eventually(m.t, "the metrics have "+line, func() bool { return strings.Contains(m.metrics(), "\n"+line+"\n") })
}

// addBulk adds a layer that is larger than gRPC's window, and returns a request for all of it.
func (m *team) addBulk() *cairnv1.FetchPagesRequest {
	var features []feature.Feature
	for i := range 24 {
		noise := make([]byte, 1<<20)
		_, _ = rand.Read(noise) // it cannot fail
		features = append(features, testkit.With(testkit.Point(float64(i), 0), "noise", feature.Bytes(noise)))
	}
	m.add("bulk", features...)
	catalog, err := m.calls("admin").GetCatalog(m.t.Context(), &cairnv1.GetCatalogRequest{})
	testkit.Check(m.t, err)
	layer, _ := wire.ToCatalog(catalog.GetCatalog()).Named("bulk")
	return wire.FromPageRequest(feature.PageRequest{Needed: []feature.PageRange{{Layer: layer.ID, Parts: feature.PartsExact, Below: new(feature.World())}}})
}

func TestOpenCallsAreLimitedByUser(t *testing.T) {
	m := newTeam(t, server.Options{MaxCalls: 4})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for range 4 {
		log, err := m.calls("reader").ReadLog(ctx, &cairnv1.ReadLogRequest{Follow: true})
		testkit.Check(t, err)
		_, err = log.Recv()
		testkit.Check(t, err)
	}
	_, err := m.openWith(m.users["reader"])
	testkit.Fails(t, err, feature.ErrUnavailable, "reader has 4 calls open")
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
	cancel()
	testkit.Eventually(t, "the reader is let in", func() bool {
		_, err := m.openWith(m.users["reader"])
		return err == nil
	})
}

func TestStalledCallsAreEnded(t *testing.T) {
	m := newTeam(t, server.Options{StallTime: time.Second, Metrics: "127.0.0.1:0"})
	fetch, err := m.calls("reader").FetchPages(t.Context(), m.addBulk())
	testkit.Check(t, err)
	mute, err := m.connect(m.users["reader"]).NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, cairnv1.CairnService_GetCatalog_FullMethodName)
	testkit.Check(t, err)
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
	m.awaitMetric(`cairn_calls_total{code="Unavailable",method="FetchPages"} 1`)
	m.awaitMetric(`cairn_commits_total{outcome="applied"} 1`)
	for err == nil {
		_, err = fetch.Recv()
	}
	testkit.Fails(t, err, nil, "the client read nothing for 1s")
	if err := mute.RecvMsg(&cairnv1.GetCatalogResponse{}); status.Code(err) != codes.Canceled {
		t.Errorf("a call without a request ended with %v", err)
	}
}

func TestQueryTime(t *testing.T) {
	m := newTeam(t, server.Options{QueryTime: time.Microsecond})
	request := m.addBulk()
	_, err := m.calls("reader").MeasurePages(t.Context(), &cairnv1.MeasurePagesRequest{Pages: request.GetNeeded()})
	testkit.Fails(t, err, nil, "raise the server's --query-time")
	fetch, err := m.calls("reader").FetchPages(t.Context(), request)
	for err == nil {
		_, err = fetch.Recv()
	}
	testkit.Fails(t, err, nil, "raise the server's --query-time")
}

func TestASlowReaderIsNotASlowQuery(t *testing.T) {
	const limit = 3 * time.Second
	m := newTeam(t, server.Options{QueryTime: limit})
	request := m.addBulk()
	read := func(pause time.Duration) error {
		fetch, err := m.calls("reader").FetchPages(t.Context(), request)
		for time.Sleep(pause); err == nil; {
			_, err = fetch.Recv()
		}
		return err
	}
	// On a busy machine, making the pages may itself take longer than the limit.
	testkit.Eventually(t, "the pages are in the server's memory", func() bool { return errors.Is(read(0), io.EOF) })
	testkit.Fails(t, read(limit+time.Second), io.EOF, "")
}

func TestAFloodingSessionIsEnded(t *testing.T) {
	m := newTeam(t, server.Options{})
	session, err := m.calls("reader").Session(t.Context())
	testkit.Check(t, err)
	err = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Hello{Hello: &cairnv1.Hello{Session: &cairnv1.SessionName{Client: 1, Number: 1}}}})
	for sent := 0; err == nil && sent < 1_000_000; sent++ {
		err = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Renew{Renew: &cairnv1.Renew{}}})
	}
	testkit.Fails(t, err, io.EOF, "")
	for err = nil; err == nil; {
		_, err = session.Recv()
	}
	testkit.Fails(t, err, nil, "without reading the answers")
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
}

func TestOversizedAndMalformedInput(t *testing.T) {
	m, ctx := newTeam(t, server.Options{}), t.Context()
	for text, rows := range map[string][]byte{
		"may expand to 66 MiB":       binio.Compress(nil, make([]byte, 100<<20)),
		"a message may take 161 MiB": make([]byte, wire.MaxMessageBytes+1),
	} {
		upload, err := m.calls("editor").Import(ctx)
		testkit.Check(t, err)
		testkit.Check(t, upload.Send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Layer{Layer: &cairnv1.NewLayer{Name: "large"}}}))
		_ = upload.Send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Rows{Rows: &cairnv1.RowBatch{Rows: rows}}}) // the reply has the reason
		_, err = upload.CloseAndRecv()
		testkit.Fails(t, dial.Explain(m.Address, err), feature.ErrInvalid, text)
	}
	for _, junk := range []string{"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", "\x16" + strings.Repeat("\xff", 40)} {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", m.Address)
		testkit.Check(t, err)
		_, err = io.WriteString(conn, junk)
		testkit.Check(t, errors.Join(err, conn.SetDeadline(time.Now().Add(time.Minute))))
		var timeout net.Error
		if _, err := io.ReadAll(conn); errors.As(err, &timeout) && timeout.Timeout() {
			t.Errorf("the connection stayed open after %q", junk)
		}
		testkit.Check(t, conn.Close())
	}
	testkit.Check(t, deepen(ctx, m.open("editor")))
}
