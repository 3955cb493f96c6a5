package server

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/admin"
	"cairn/internal/server/spool"
	cairnv1 "cairn/proto/cairn/v1"
)

var (
	errAbandoned = fault.New(context.Canceled, "the client abandoned the upload")
	errDamaged   = fault.New(feature.ErrInvalid, "the upload does not match its digest, and has been discarded; send it again")
	errUnended   = fault.New(feature.ErrUnavailable, "the call ended before the upload's digest")
)

// spoolDir is beside the database, or beside its replica.
func spoolDir(o Options) string {
	if admin.IsFile(o.DB) {
		return o.DB + ".uploads"
	}
	cache, _ := os.UserCacheDir() // a server that has no such folder needs ReplicaDir
	database := sha256.Sum256([]byte(admin.Describe(o.DB)))
	return filepath.Join(cmp.Or(o.ReplicaDir, filepath.Join(cache, "cairn-server")), fmt.Sprintf("%x.uploads", database[:8]))
}

// An upload is one call that adds to a file of the spool.
type upload struct {
	stream cairnv1.CommitService_UploadServer
	pass   *access.Pass
	file   *spool.File

	// mu is held while a piece is taken, so that none is after the handler has returned.
	mu   sync.Mutex
	over bool
	// digest is the client's, once the file is sealed.
	digest []byte
}

func (s service) Upload(stream cairnv1.CommitService_UploadServer) (err error) {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	u, start := &upload{stream: stream, pass: access.PassOf(stream.Context())}, first.GetStart()
	if u.file, err = s.spool.Open(u.pass.Context, spool.Name{User: u.pass.User, Key: start.GetKey(), Import: start.GetIsImport()}, u.pass.End); err != nil {
		return err
	}
	var last *cairnv1.UploadResponse
	if start.GetIsImport() {
		last, err = s.runImport(u, start.GetDoubt())
	} else {
		last, err = u.takeBody(start.GetKey())
	}
	u.mu.Lock()
	u.over = true
	u.mu.Unlock()
	resumable := u.pass.Context.Err() != nil || errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, wire.ErrBusy)
	u.file.Close(err == nil && !start.GetIsImport() || err != nil && resumable && !errors.Is(err, errAbandoned))
	if err != nil {
		return err
	}
	last.Received, last.Done = uint64(u.file.Size()), true
	return stream.Send(last)
}

func (u *upload) takeBody(key []byte) (*cairnv1.UploadResponse, error) {
	if err := u.stream.Send(&cairnv1.UploadResponse{Received: uint64(u.file.Size())}); err != nil {
		return nil, err
	}
	if err := u.receive(wire.MaxMessageBytes); err != nil {
		return nil, err
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, u.file.Reader(u.pass.Context)); err != nil {
		return nil, err
	}
	if !bytes.Equal(hash.Sum(nil), key) {
		return nil, errDamaged
	}
	return &cairnv1.UploadResponse{}, nil
}

// receive stores and answers pieces, up to the digest.
func (u *upload) receive(limit int64) error {
	for {
		m, err := u.stream.Recv()
		switch {
		case errors.Is(err, io.EOF):
			return errUnended
		case err != nil:
			return err
		case m.GetAbandon():
			return errAbandoned
		case u.file.Size()+int64(len(m.GetPiece())) > limit:
			return wire.ErrTooLarge
		}
		if err := u.take(m); err != nil || m.GetDigest() != nil {
			return err
		}
	}
}

func (u *upload) take(m *cairnv1.UploadRequest) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case u.over:
		return errUnended
	case m.GetDigest() != nil:
		u.digest = m.GetDigest()
		u.file.Seal()
		return nil
	case len(m.GetPiece()) == 0:
		return fault.New(feature.ErrInvalid, "after its start, an upload has only pieces and a digest")
	}
	if err := u.file.Append(m.GetPiece()); err != nil {
		return err
	}
	return u.stream.Send(&cairnv1.UploadResponse{Received: uint64(u.file.Size())})
}
