package server

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"io"
	"math"
	"math/rand/v2"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	cairnv1 "cairn/proto/cairn/v1"
)

// runImport gives the engine the steps in an upload while more arrive. A cut stops the engine, and the call
// that resumes starts it anew from the spool. So an import that waits for its link holds only disk space.
func (s service) runImport(u *upload, doubt *cairnv1.Doubt) (last *cairnv1.UploadResponse, err error) {
	err = s.database.useRun(u.pass.Context, func(r *run) error {
		catalog, applied, err := r.engine.Settle(u.pass.Context, doubt)
		if err != nil || applied {
			last = &cairnv1.UploadResponse{Catalog: wire.FromCatalog(catalog)}
			return err
		}
		// Once it has all the bytes it outlives its call, or a link that is cut often could never see it through.
		ctx, stop := context.WithCancelCause(context.WithoutCancel(u.pass.Context))
		defer stop(nil)
		defer context.AfterFunc(r.evicted, func() { stop(errRestoring) })()
		defer context.AfterFunc(s.halted, func() { stop(errUnended) })()
		defer context.AfterFunc(u.pass.Context, func() {
			if cause := context.Cause(u.pass.Context); errors.Is(cause, feature.ErrDenied) {
				stop(cause)
			}
		})()
		steps := &stepReader{upload: u, commit: rand.Uint64(), hash: sha256.New(), claim: budget.Open(ctx)}
		defer steps.claim.Close()
		steps.in = bufio.NewReader(io.TeeReader(u.file.Reader(ctx), steps.hash))
		first := &cairnv1.UploadResponse{Doubt: &cairnv1.Doubt{Commit: steps.commit, Database: catalog.Database, After: wire.Head(wire.FromCatalog(catalog))}}
		first.Received = uint64(u.file.Size())
		if err := u.stream.Send(first); err != nil {
			return err
		}
		go func() {
			if err := fault.Catch(func() error { return u.receive(math.MaxInt64) }); err != nil {
				stop(err)
			} else if m, _ := u.stream.Recv(); m.GetAbandon() {
				stop(errAbandoned)
			}
		}()
		layers, err := r.engine.Import(ctx, steps.next)
		if errors.Is(err, feature.ErrUnknown) {
			return fault.New(feature.ErrUnavailable, "%v", err) // the client resumes, and asks
		} else if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		last = &cairnv1.UploadResponse{Imported: &cairnv1.ImportResponse{Layers: wire.Each(layers, wire.FromLayer)}}
		return nil
	})
	return last, err
}

// A stepReader reads the steps of an import from its upload.
type stepReader struct {
	*upload
	commit uint64
	in     *bufio.Reader
	hash   hash.Hash
	// claim pays for the latest step.
	claim *budget.Claim
}

func (r *stepReader) next() (*cairnv1.ImportRequest, error) {
	r.claim.Give(math.MaxInt)
	size, err := binary.ReadUvarint(r.in)
	if err != nil {
		return nil, cutShort(err)
	}
	if size > wire.MaxMessageBytes {
		return nil, wire.ErrTooLarge
	}
	if err := r.claim.Take(int(size)); err != nil {
		return nil, err
	}
	data, step := make([]byte, size), &cairnv1.ImportRequest{}
	if _, err := io.ReadFull(r.in, data); err != nil {
		return nil, cutShort(err)
	}
	if err := unmarshal(data, step, r.claim); err != nil || step.GetFinish() == nil {
		return step, err
	}
	if _, err := io.Copy(io.Discard, r.in); err != nil {
		return nil, err
	}
	if !bytes.Equal(r.hash.Sum(nil), r.digest) {
		return nil, errDamaged
	}
	finish := step.GetFinish()
	finish.Author, finish.Commit = cmp.Or(r.pass.User, finish.GetAuthor()), r.commit
	return step, r.pass.Require(access.Editor)
}

// cutShort leaves it to the engine to word an end that comes too soon.
func cutShort(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return io.EOF
	}
	return err
}
