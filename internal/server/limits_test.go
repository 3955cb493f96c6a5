package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protowire"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/wire"
	"cairn/internal/local/dial"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (m *team) get(user, url string) (status int, text string) {
	request, err := http.NewRequestWithContext(m.t.Context(), http.MethodGet, "http://"+url, nil)
	testkit.Check(m.t, err)
	request.Header.Set("Authorization", "Bearer "+m.users[user].Token)
	response, err := http.DefaultClient.Do(request)
	testkit.Check(m.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(m.t, err)
	return response.StatusCode, string(body)
}

func (m *team) metrics() string {
	_, text := m.get("admin", m.MetricsAddress+"/metrics")
	return text
}

func (m *team) awaitMetric(line string) {
	m.t.Helper()
	testkit.Eventually(m.t, "the metrics have "+line, func() bool { return strings.Contains(m.metrics(), "\n"+line+"\n") })
}

// addBulk adds a layer that is larger than gRPC's window, and returns a request for all of it.
func (m *team) addBulk() *cairnv1.FetchPagesRequest {
	var features []feature.Feature
	for i := range 24 {
		features = append(features, testkit.With(testkit.Point(float64(i), 0), "noise", feature.Bytes(noise(1<<20))))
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
	testkit.Fails(t, mute.RecvMsg(&cairnv1.GetCatalogResponse{}), nil, "sent nothing for 1s")
}

func TestAThinLinkIsNoStall(t *testing.T) {
	t.Parallel()
	m := newTeam(t, server.Options{StallTime: 500 * time.Millisecond})
	link, err := slowlink.Start(m.Address, 0)
	testkit.Check(t, err)
	defer link.Close()
	link.Limit(8e6)
	m.Address = link.Address()
	// Its unknown field makes the request take two seconds.
	request := &cairnv1.GetCatalogRequest{}
	request.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), noise(2e6)))
	_, err = m.calls("reader").GetCatalog(t.Context(), request)
	testkit.Check(t, err)
}

func TestASessionsInventoryMayComeInPieces(t *testing.T) {
	session, err := newTeam(t, server.Options{}).calls("reader").Session(t.Context())
	testkit.Check(t, err)
	inventory := func(more bool) *cairnv1.SessionRequest {
		return &cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Inventory{Inventory: &cairnv1.Inventory{More: more}}}
	}
	for _, m := range []*cairnv1.SessionRequest{
		{Kind: &cairnv1.SessionRequest_Hello{Hello: &cairnv1.Hello{Session: &cairnv1.SessionName{Client: 1, Number: 1}}}},
		inventory(true), inventory(true), inventory(false), {Kind: &cairnv1.SessionRequest_Renew{Renew: &cairnv1.Renew{}}},
	} {
		testkit.Check(t, session.Send(m))
	}
	for reply := new(cairnv1.SessionResponse); reply.GetLease() == nil; {
		reply, err = session.Recv()
		testkit.Check(t, err)
	}
	for testkit.Check(t, session.Send(inventory(true))); err == nil; {
		_, err = session.Recv()
	}
	testkit.Fails(t, err, nil, "only one inventory")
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
	t.Parallel()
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

func TestCommitsUnderWayAreLimitedBySession(t *testing.T) {
	const limit = 1024
	m := newTeam(t, server.Options{Lease: time.Hour})
	greet := func(client uint64) cairnv1.CairnService_SessionClient {
		session, err := m.calls("editor").Session(context.WithoutCancel(t.Context()))
		testkit.Check(t, err)
		testkit.Check(t, session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Hello{Hello: &cairnv1.Hello{Session: &cairnv1.SessionName{Client: client, Number: 1}}}}))
		_, err = session.Recv()
		testkit.Check(t, err)
		t.Cleanup(func() {
			for err := session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Goodbye{Goodbye: &cairnv1.Goodbye{}}}); err == nil; {
				_, err = session.Recv()
			}
		})
		return session
	}
	greet(1) // every new layer waits for this one, which never answers
	session := greet(2)
	for id := uint64(1); id <= limit+1; id++ {
		writes := &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: &cairnv1.Layer{Id: id, Name: fmt.Sprint("layer", id)}}}}
		testkit.Check(t, session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Commit{Commit: &cairnv1.Commit{Id: id, Writes: writes}}}))
	}
	reply, err := session.Recv()
	if testkit.Check(t, err); reply.GetAborted().GetCommit() != limit+1 {
		t.Fatalf("the first reply is %v", reply)
	}
	testkit.Fails(t, wire.ToAbort(reply.GetAborted()), feature.ErrUnavailable, "1024 commits under way")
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
		awaitClosed(t, m.say(m.Address, junk))
	}
	testkit.Check(t, deepen(ctx, m.open("editor")))
}
