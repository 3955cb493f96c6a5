// Package upload sends the body of a large commit, or an import, in pieces that
// the server acknowledges. After a cut it goes on from what the server has.
package upload

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Patience is how long an upload waits for its link to come back.
const Patience = 2 * time.Minute

// ErrUnsupported means that the server is too old for uploads. Nothing of an import has been read.
var ErrUnsupported = errors.New("the server takes no uploads")

// A Route leads to the server for one attempt.
type Route struct {
	Address string
	Calls   func(context.Context) cairnv1.CommitServiceClient
	// Explain words the error of a call.
	Explain func(context.Context, error) error
	// Closed reports whether there will be no more routes.
	Closed func() bool
}

// A Router chooses each route. It is given the address of the server that has what was sent, if any.
type Router func(home string) Route

// Body uploads that of a commit, and returns its key.
func Body(ctx context.Context, route Router, body []byte) (key []byte, err error) {
	packed := binio.Compress(nil, body)
	digest := sha256.Sum256(packed)
	u := &upload{start: &cairnv1.StartUpload{Key: digest[:]}, source: &source{held: [][]byte{packed}, end: int64(len(packed)), digest: digest[:]}}
	if _, err := u.run(ctx, route); err != nil {
		return nil, err
	}
	return digest[:], nil
}

// Import uploads layers while it reads them, and returns them as listed. It applies them once or not at all.
func Import(ctx context.Context, route Router, note feature.Note, layers []feature.NewLayer) ([]feature.Layer, error) {
	var producer sync.WaitGroup
	defer producer.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	chunks := make(chan chunk, 2)
	u := &upload{start: &cairnv1.StartUpload{Key: make([]byte, sha256.Size), IsImport: true}, source: &source{chunks: chunks}}
	_, _ = rand.Read(u.start.GetKey()) // it never fails
	u.source.begin = sync.OnceFunc(func() { producer.Go(func() { produce(ctx, note, layers, chunks) }) })
	last, err := u.run(ctx, route)
	if err != nil {
		return nil, err
	}
	if last.GetImported() != nil {
		return wire.Each(last.GetImported().GetLayers(), wire.ToLayer), nil
	}
	catalog := wire.ToCatalog(last.GetCatalog())
	return wire.Each(layers, func(l feature.NewLayer) feature.Layer {
		listed, _ := catalog.Named(l.Name)
		listed.Name = l.Name // even if it has been dropped since
		return listed
	}), nil
}

// produce passes on each step of an import after its length, and then the digest or an error.
func produce(ctx context.Context, note feature.Note, layers []feature.NewLayer, to chan<- chunk) {
	pass := func(c chunk) error {
		select {
		case to <- c:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	hash := sha256.New()
	err := wire.SendImport(note, layers, func(step *cairnv1.ImportRequest) error {
		data, err := proto.MarshalOptions{}.MarshalAppend(binary.AppendUvarint(nil, uint64(proto.Size(step))), step)
		if err != nil {
			return fault.New(feature.ErrInvalid, "%w", err)
		}
		hash.Write(data)
		return pass(chunk{data: data})
	})
	_ = pass(chunk{digest: hash.Sum(nil), err: err}) // it fails only if nobody is listening
}

// An upload lasts through its attempts. The doubt in its start is set while an import may have been applied.
type upload struct {
	start  *cairnv1.StartUpload
	source *source
	report func(Progress)
	stored int64
	// home is the server that has what was sent.
	home string
	// opened is when the latest call left, and answered whether the server has spoken in it.
	opened   time.Time
	answered bool
}

// errLost means that a server lacks bytes that the client has let go of.
var errLost = fault.New(feature.ErrUnavailable, "the server no longer has the start of the import; nothing was applied, so import again")

func (u *upload) run(ctx context.Context, next Router) (*cairnv1.UploadResponse, error) {
	const firstPause, longestPause, longCall = 50 * time.Millisecond, time.Second, 10 * time.Second
	u.report = reporter(ctx)
	defer func() { u.tell(Progress{Over: true}) }()
	var stuckSince time.Time
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		route, before, began := next(u.home), u.stored, time.Now()
		last, err := u.attempt(ctx, route)
		// A call may stand a long while with nothing to send, as the server finishes an import.
		stood := u.opened.After(began) && time.Since(u.opened) > longCall && !wire.IsRefusal(err)
		switch {
		case err == nil:
			return last, nil
		case u.source.err != nil:
			return nil, u.source.err
		case status.Code(err) == codes.Unimplemented && u.home == "":
			return nil, ErrUnsupported
		case errors.Is(err, errLost) && route.Address == u.home:
			return nil, err
		case !errors.Is(err, errLost):
			err = route.Explain(ctx, err)
		}
		if stuckSince.IsZero() || u.stored > before || stood {
			stuckSince, pause = time.Now(), firstPause
		}
		cut := errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, wire.ErrBusy)
		if !cut && u.answered && ctx.Err() == nil {
			return nil, err // the server's last word
		}
		if !cut || u.opened.IsZero() || route.Closed() || time.Since(stuckSince) > Patience {
			return nil, u.giveUp(ctx, err)
		}
		u.tell(Progress{Waiting: true})
		queue.Sleep(ctx, pause)
	}
}

func (u *upload) giveUp(ctx context.Context, cause error) error {
	const unknown = "the import was sent, and may have been applied (%w); look in the log before repeating it"
	switch {
	case u.start.GetDoubt() != nil:
		// It must not match the kinds that mean that nothing was applied.
		return fault.New(feature.ErrUnknown, unknown, cmp.Or(ctx.Err(), errors.New(cause.Error())))
	case !u.opened.IsZero() && errors.Is(cause, feature.ErrUnavailable) && !errors.Is(cause, wire.ErrBusy):
		return fault.New(feature.ErrUnavailable, "%v; nothing was applied, so try again", cause)
	}
	return cause
}

func (u *upload) tell(p Progress) {
	if p.Sent = u.stored; u.source.digest != nil {
		p.Total = u.source.end
	}
	u.report(p)
}
