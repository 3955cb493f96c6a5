package server_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	cairnv1 "cairn/proto/cairn/v1"
)

// limitMemory starts the server again, with so much memory for one user.
func (m *team) limitMemory(share int) {
	testkit.Check(m.t, m.Stop())
	m.launch(server.Options{CallMemory: 2 * share, Metrics: "127.0.0.1:0", OGC: "127.0.0.1:0"})
}

// held returns the memory of all calls, but for the one that asks.
func (m *team) held() int {
	_, rest, _ := strings.Cut(m.metrics(), "\ncairn_call_memory_bytes ")
	var held float64
	_, err := fmt.Sscan(rest, &held)
	testkit.Check(m.t, err)
	return int(held) - 1<<20
}

func (m *team) awaitNothingHeld() {
	m.t.Helper()
	testkit.Eventually(m.t, "all memory is given back", func() bool { return m.held() == 0 })
}

func TestAUserAtTheLimitLeavesRoomForOthers(t *testing.T) {
	const share, calls, size = 16 << 20, 24, 2 << 20
	m := newTeam(t, server.Options{})
	m.limitMemory(share)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	conn, request, refusals := m.connect(m.users["reader"]), encode(pendingBytes(size)), make(chan error, calls)
	// One at a time, or they could all be refused halfway.
	for sent := 1; sent <= calls && len(refusals) == 0; sent++ {
		go func() {
			stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, cairnv1.CairnService_Aggregate_FullMethodName, grpc.ForceCodecV2(sharedBytes{}))
			if err == nil {
				_ = stream.SendMsg(request) // gRPC holds it, unseen by any handler, until the client says that it was the last
				err = stream.RecvMsg(nil)
			}
			refusals <- err
		}()
		testkit.Eventually(t, "the request is held or refused", func() bool { return len(refusals) > 0 || m.held() >= sent*size })
	}
	testkit.Fails(t, <-refusals, nil, "no more memory for reader")
	testkit.Eventually(t, "the reader holds most of a share", func() bool { held := m.held(); return held > share/2 && held <= share })
	editor := m.open("editor")
	testkit.Check(t, insertNoise(ctx, editor, 1, 1<<19))
	testkit.Check(t, editor.Close())
	cancel()
	m.awaitNothingHeld()
}

func TestUnreadRepliesAreChargedUntilTheConnectionIsClosed(t *testing.T) {
	t.Parallel()
	m := newTeam(t, server.Options{StallTime: 300 * time.Millisecond, HandshakeTime: time.Minute, Metrics: "127.0.0.1:0"})
	c := m.open("admin")
	testkit.Check(t, insertNoise(t.Context(), c, 1, 12<<20))
	testkit.Check(t, c.Close())
	_, err := m.calls("reader").ReadLog(t.Context(), &cairnv1.ReadLogRequest{After: 1})
	testkit.Check(t, err)
	m.awaitMetric(`cairn_calls_total{code="OK",method="ReadLog"} 1`)
	if held := m.held(); held < 4<<20 { // what the client's window has no room for
		t.Errorf("the reply is charged %d bytes", held)
	}
	m.awaitNothingHeld()
}

func TestEveryKindOfWorkIsCharged(t *testing.T) {
	t.Parallel()
	m, ctx := newTeam(t, server.Options{}), t.Context()
	var many []feature.Feature
	for i := range 300 {
		many = append(many, testkit.With(testkit.Point(float64(i)/10, 0), "n", feature.Int(int64(i))))
	}
	m.add("many", many...)
	m.add("heavy", testkit.With(testkit.Point(0, 0), "noise", feature.Bytes(noise(3<<20))))
	c := m.open("editor")
	testkit.Check(t, insertNoise(ctx, c, 3, 1<<20))
	_, err := c.Update(ctx, func(tx *client.Tx) error { return tx.RenameLayer("noise", "old") })
	testkit.Check(t, err)
	testkit.Check(t, c.Close())
	m.limitMemory(4 << 20)
	c = m.open("editor")
	sql := func(text string) error { _, err := c.SQL(ctx, text, client.SQLOptions{}); return err }
	for work, try := range map[string]func() error{
		"decoding":  func() error { _, err := m.calls("editor").Aggregate(ctx, emptyRows(50_000)); return err },
		"a commit":  func() error { return insertNoise(ctx, c, 1, 1<<20) },
		"an import": func() error { _, err := c.Import(ctx, "", testkit.Layer("new")); return err },
		"a page":    func() error { _, _, err := c.Get(ctx, "heavy", 1); return err },
		"groups": func() error {
			return sql("SELECT a.n, b.n, count(*) FROM many a JOIN many b ON a.n < b.n GROUP BY a.n, b.n")
		},
		"history": func() error {
			log, err := m.calls("editor").ReadLog(ctx, &cairnv1.ReadLogRequest{})
			for err == nil {
				_, err = log.Recv()
			}
			return err
		},
		"OGC": func() error {
			_, text := m.get("editor", m.OGCAddress+"/collections/heavy/items")
			return fmt.Errorf("%.200s", text)
		},
	} {
		t.Run(work, func(t *testing.T) { testkit.Fails(t, try(), nil, "--call-memory") })
	}
	if status, text := m.get("editor", m.OGCAddress+"/collections/many/items"); status != http.StatusOK {
		t.Errorf("a small page got %s", text)
	}
	testkit.Check(t, deepen(ctx, c))
	testkit.Check(t, c.Close())
	m.awaitNothingHeld()
}

func TestACommitIsChargedForWhatItReplaces(t *testing.T) {
	m := newTeam(t, server.Options{})
	m.add("heavy", testkit.With(testkit.Point(0, 0), "noise", feature.Bytes(noise(1<<20))))
	m.limitMemory(9 << 19)
	_, err := m.open("editor").Update(t.Context(), func(tx *client.Tx) error {
		if _, _, err := tx.Get("heavy", 1); err != nil {
			t.Errorf("reading it failed: %v", err)
		}
		return tx.Delete("heavy", 1)
	})
	testkit.Fails(t, err, feature.ErrInvalid, "--call-memory")
}

func TestCompressedRequestsAreRefused(t *testing.T) {
	conn, err := grpc.NewClient(testserver.Start(t, server.Options{}).Address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithCompressor(grpc.NewGZIPCompressor())) //nolint:staticcheck // the newer way would give the server the compressor too
	testkit.Check(t, err)
	defer conn.Close()
	_, err = cairnv1.NewCairnServiceClient(conn).GetCatalog(t.Context(), &cairnv1.GetCatalogRequest{})
	testkit.Fails(t, err, nil, "gzip")
}

func TestAClientWhosePagesAreTooManyToTrackStaysRight(t *testing.T) {
	m, ctx := newTeam(t, server.Options{TrackedPages: 40, Metrics: "127.0.0.1:0"}), t.Context()
	greedy, editor := m.open("reader"), m.open("editor")
	wantDepth(t, greedy, 10)
	m.awaitMetric("cairn_tracked_pages 2")
	for id := range feature.ID(30) {
		if _, found, err := greedy.Get(ctx, "wells", 100+id); found || err != nil {
			t.Fatalf("an absent feature: %v, %v", found, err)
		}
	}
	m.awaitMetric("cairn_tracked_pages 0")
	testkit.Check(t, deepen(ctx, editor))
	wantDepth(t, greedy, 11)
	m.awaitMetric("cairn_tracked_pages 2")
}

func TestImportsWaitTheirTurn(t *testing.T) {
	m := newTeam(t, server.Options{CallMemory: 768 << 20})
	c := m.open("editor")
	var imports errgroup.Group
	for i := range 4 {
		imports.Go(func() error {
			_, err := c.Import(t.Context(), "", testkit.Layer(fmt.Sprint("layer", i), feature.Feature{Geometry: testkit.Point(0, 0)}))
			return err
		})
	}
	testkit.Check(t, imports.Wait())
}
