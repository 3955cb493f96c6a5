package databridge_test

import (
	"context"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/upload"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	cairnv1 "cairn/proto/cairn/v1"
)

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// noisy returns a layer of features that take 100 kB each, however they are compressed.
func noisy(count int) feature.NewLayer {
	var features []feature.Feature
	for i := range count {
		features = append(features, testkit.With(testkit.Point(float64(i), 0), "noise", feature.Bytes(noise(byte(i), 100_000))))
	}
	return testkit.Layer("noisy", features...)
}

func dial(t *testing.T, addresses string) databridge.DataBridge {
	b, err := databridge.Dial(addresses)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// when returns a context whose upload calls do once, at the first progress that meets a condition.
func when(ctx context.Context, condition func(upload.Progress) bool, do func()) context.Context {
	done := false
	return upload.WithProgress(ctx, func(p upload.Progress) {
		if !done && condition(p) {
			done = true
			do()
		}
	})
}

func wantSent(t *testing.T, link *slowlink.Link, most int64) {
	t.Helper()
	if up, _ := link.Bytes(); up > most {
		t.Errorf("%d bytes were sent, want at most %d", up, most)
	}
}

func wantRevision(t *testing.T, b databridge.DataBridge, want uint64) {
	t.Helper()
	catalog, err := b.Catalog(t.Context())
	if testkit.Check(t, err); catalog.Revision != want {
		t.Errorf("the revision is %d, want %d", catalog.Revision, want)
	}
}

func awaitEmptySpool(t *testing.T, s *testserver.Server) {
	t.Helper()
	testkit.Eventually(t, "the spool is gone", func() bool {
		_, err := os.Stat(s.Path + ".uploads")
		return os.IsNotExist(err)
	})
}

// commit sends one on a session of its own, and returns why it was aborted.
func commit(t *testing.T, b databridge.DataBridge, m *cairnv1.Commit) error {
	session, err := b.Session(t.Context())
	testkit.Check(t, err)
	send := func(m *cairnv1.SessionRequest) { testkit.Check(t, session.Send(m)) }
	send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Hello{Hello: &cairnv1.Hello{Session: &cairnv1.SessionName{Client: m.GetId(), Number: 1}}}})
	defer send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Goodbye{Goodbye: &cairnv1.Goodbye{}}})
	for {
		reply, err := session.Recv()
		switch testkit.Check(t, err); {
		case reply.GetWelcome() != nil:
			send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Commit{Commit: m}})
		case reply.GetAborted() != nil:
			return wire.ToAbort(reply.GetAborted())
		case reply.GetApplied() != nil:
			return nil
		}
	}
}

func TestABodyIsSentOnce(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	link := s.SlowLink(t, 5*time.Millisecond)
	link.Limit(100e6)
	body, err := proto.Marshal(&cairnv1.Commit{Body: noise(0, 4_000_000), Writes: &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: &cairnv1.Layer{Id: 1, Name: "new"}}}}})
	testkit.Check(t, err)
	link.CutAfter(100_000)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = dial(t, link.Address()).Upload(when(ctx, func(p upload.Progress) bool { return p.Sent > 3_000_000 }, cancel), body)
	testkit.Fails(t, err, context.Canceled, "")
	testkit.Check(t, s.Stop())
	s.Resume(t)

	link = s.SlowLink(t, 0)
	b := dial(t, link.Address())
	key, err := b.Upload(t.Context(), body)
	testkit.Check(t, err)
	wantSent(t, link, 1_010_000)
	testkit.Check(t, commit(t, b, &cairnv1.Commit{Id: 1, Body: key}))
	wantRevision(t, b, 1)
	awaitEmptySpool(t, s)
	testkit.Fails(t, commit(t, b, &cairnv1.Commit{Id: 2, Body: key}), feature.ErrUnavailable, "upload it again")

	key, err = b.Upload(t.Context(), []byte("not a commit"))
	testkit.Check(t, err)
	testkit.Fails(t, commit(t, b, &cairnv1.Commit{Id: 3, Body: key}), feature.ErrInvalid, "well-formed")
}

func TestAnImportResumes(t *testing.T) {
	for name, interrupt := range map[string]func(*testing.T, *testserver.Server, *slowlink.Link){
		"after a cut": func(_ *testing.T, _ *testserver.Server, link *slowlink.Link) {
			link.Cut()
			link.Release()
		},
		"after a restart": func(t *testing.T, s *testserver.Server, link *slowlink.Link) {
			link.Cut()
			testkit.Check(t, s.Stop())
			s.Resume(t)
			link.Release()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := testserver.Start(t, server.Options{})
			link := s.SlowLink(t, 0)
			b := dial(t, link.Address())
			ctx := when(t.Context(), func(p upload.Progress) bool { return p.Sent > 10e6 }, func() { interrupt(t, s, link) })
			layers, err := b.Import(ctx, feature.Note{}, noisy(200))
			testkit.Check(t, err)
			wantSent(t, link, 20.1e6+wire.FlowWindow)
			for i, f := range readAll(t, b, layers[0]) {
				if f.Get("noise") != feature.Bytes(noise(byte(i), 100_000)) {
					t.Fatalf("feature %d came back changed", f.ID)
				}
			}
			wantRevision(t, b, 1)
			awaitEmptySpool(t, s)
		})
	}
}

func TestAnImportWhoseReplyIsLostIsAppliedOnce(t *testing.T) {
	loseAnImportsReply(t, testserver.Start(t, server.Options{}))
}

func loseAnImportsReply(t *testing.T, s *testserver.Server) {
	link, direct := s.SlowLink(t, 0), dial(t, s.Address)
	imported(t, direct, scattered(3)...)
	more := testkit.Layer("things", scattered(5)...)
	more.IfExists = feature.Append
	ctx := when(t.Context(), func(upload.Progress) bool { return true }, func() {
		link.Hold(slowlink.Down)
		go func() {
			for catalog, err := direct.Catalog(t.Context()); err == nil && catalog.Revision < 2; catalog, err = direct.Catalog(t.Context()) {
				time.Sleep(time.Millisecond)
			}
			link.Cut()
			link.Release()
		}()
	})
	layers, err := dial(t, link.Address()).Import(ctx, feature.Note{}, more)
	if testkit.Check(t, err); len(layers) != 1 || layers[0].Features != 8 {
		t.Errorf("the import returned %+v", layers)
	}
	wantRevision(t, direct, 2)
}

func TestAnImportResumesWhereItBegan(t *testing.T) {
	first, second := testserver.Start(t, server.Options{}), testserver.Start(t, server.Options{})
	link := first.SlowLink(t, 0)
	b := dial(t, link.Address()+","+second.Address)
	_, err := b.Import(when(t.Context(), func(p upload.Progress) bool { return p.Sent > 1.5e6 }, func() {
		link.Cut()
		_, err := b.Catalog(t.Context()) // which moves on to the second server
		testkit.Check(t, err)
		time.AfterFunc(200*time.Millisecond, link.Release)
	}), feature.Note{}, noisy(200)) // over two windows, so that its end is not yet sent
	testkit.Check(t, err)
	wantRevision(t, dial(t, first.Address), 1)
	wantRevision(t, b, 0)
}

func TestAnImportThatCannotGoOnLeavesNothing(t *testing.T) {
	halfway := func(p upload.Progress) bool { return p.Sent > 2e6 }
	t.Run("cancelled", func(t *testing.T) {
		s := testserver.Start(t, server.Options{})
		b := dial(t, s.Address)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := b.Import(when(ctx, halfway, cancel), feature.Note{}, noisy(200))
		testkit.Fails(t, err, context.Canceled, "")
		awaitEmptySpool(t, s)
		wantRevision(t, b, 0)
	})
	t.Run("lost by the server", func(t *testing.T) {
		s := testserver.Start(t, server.Options{})
		link := s.SlowLink(t, 0)
		b := dial(t, link.Address())
		_, err := b.Import(when(t.Context(), halfway, func() {
			testkit.Check(t, os.RemoveAll(s.Path+".uploads"))
			link.Cut()
			link.Release()
		}), feature.Note{}, noisy(200))
		testkit.Fails(t, err, feature.ErrUnavailable, "nothing was applied")
		wantRevision(t, b, 0)
	})
	t.Run("too large", func(t *testing.T) {
		s := testserver.Start(t, server.Options{UploadSpace: 1 << 20})
		_, err := dial(t, s.Address).Import(t.Context(), feature.Note{}, noisy(20))
		testkit.Fails(t, err, feature.ErrUnavailable, "--upload-space")
		awaitEmptySpool(t, s)
	})
}

// A releasedServer has only the first way to import.
type releasedServer struct {
	cairnv1.UnimplementedCairnServiceServer
}

func (releasedServer) Import(stream cairnv1.CairnService_ImportServer) error {
	layer := &cairnv1.Layer{}
	for step, err := stream.Recv(); err == nil; step, err = stream.Recv() {
		layer.Name += step.GetLayer().GetName()
	}
	return stream.SendAndClose(&cairnv1.ImportResponse{Layers: []*cairnv1.Layer{layer}})
}

func TestWithoutUploads(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	g := grpc.NewServer()
	cairnv1.RegisterCairnServiceServer(g, releasedServer{})
	go func() { _ = g.Serve(listener) }()
	defer g.Stop()
	file, err := databridge.Open(filepath.Join(t.TempDir(), "test.db"))
	testkit.Check(t, err)
	defer file.Close()
	for _, b := range []databridge.DataBridge{dial(t, listener.Addr().String()), file} {
		key, err := b.Upload(t.Context(), noise(0, 100_000))
		if testkit.Check(t, err); key != nil || imported(t, b, scattered(3)...).Name != "things" {
			t.Errorf("%T: the key is %x, or the import went astray", b, key)
		}
	}
}
