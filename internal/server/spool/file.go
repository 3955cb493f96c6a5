package spool

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
)

var (
	errTakenOver = fault.New(feature.ErrUnavailable, "another call has taken over the upload")
	errFull      = fault.New(wire.ErrBusy, "the server has no room for the upload; try again when others have ended, or raise its --upload-space")
)

// A File is an upload that one call has open. One goroutine may append while another reads.
type File struct {
	spool         *Spool
	name          string
	entry         *entry
	file          *os.File
	size          atomic.Int64
	sealed        atomic.Bool
	grown, closed chan struct{}
	end           func(error)
}

// Open begins or resumes an upload. It ends the call that has it open, which may not yet know
// that its link was cut, and waits for that. A later Open calls end in the same way.
func (s *Spool) Open(ctx context.Context, name Name, end func(error)) (*File, error) {
	if len(name.Key) != sha256.Size {
		return nil, fault.New(feature.ErrInvalid, "an upload starts with a key of %d bytes", sha256.Size)
	}
	f := &File{spool: s, name: name.file(), grown: make(chan struct{}, 1), closed: make(chan struct{}), end: end}
	for earlier := f.hold(); earlier != nil; earlier = f.hold() {
		earlier.end(errTakenOver)
		select {
		case <-earlier.closed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if err := f.open(); err != nil {
		f.Close(false)
		return nil, fmt.Errorf("the server cannot store the upload: %w", err)
	}
	return f, nil
}

// hold returns who has the upload, or else takes it.
func (f *File) hold() *File {
	f.spool.mu.Lock()
	defer f.spool.mu.Unlock()
	if f.entry = f.spool.entry(f.name); f.entry.holder != nil {
		return f.entry.holder
	}
	f.entry.holder = f
	return nil
}

func (f *File) open() (err error) {
	if err := os.MkdirAll(f.spool.dir, 0o700); err != nil {
		return err
	}
	if f.file, err = os.OpenFile(filepath.Join(f.spool.dir, f.name), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	size, err := f.file.Seek(0, io.SeekEnd)
	f.size.Store(size)
	return err
}

// Size returns how many bytes have arrived.
func (f *File) Size() int64 { return f.size.Load() }

// Append adds a piece. It makes room by removing the same user's idle uploads.
func (f *File) Append(piece []byte) error {
	const block = 4 << 10 // the least that a file takes
	size := len(piece)
	if size > 0 && f.Size() == 0 {
		size += block
	}
	for f.entry.space.Take(size) != nil {
		if !f.spool.evict(ownerOf(f.name)) {
			return errFull
		}
	}
	if _, err := f.file.Write(piece); err != nil {
		return fmt.Errorf("the server cannot store the upload: %w", err)
	}
	f.size.Add(int64(len(piece)))
	queue.Signal(f.grown)
	return nil
}

// Seal says that no more will be appended.
func (f *File) Seal() {
	f.sealed.Store(true)
	queue.Signal(f.grown)
}

// Reader reads from the start, and waits for more until the file is sealed or ctx ends.
func (f *File) Reader(ctx context.Context) io.Reader { return &reader{ctx: ctx, file: f} }

type reader struct {
	ctx    context.Context
	file   *File
	offset int64
}

func (r *reader) Read(into []byte) (int, error) {
	for r.ctx.Err() == nil {
		sealed := r.file.sealed.Load()
		n, err := r.file.file.ReadAt(into, r.offset)
		if r.offset += int64(n); n > 0 {
			return n, nil
		} else if sealed || !errors.Is(err, io.EOF) {
			return 0, err
		}
		select {
		case <-r.file.grown:
		case <-r.ctx.Done():
		}
	}
	return 0, context.Cause(r.ctx)
}

// Close lets go of the upload, and keeps it or not.
func (f *File) Close(keep bool) {
	_ = f.file.Close() // the digest shows what was lost
	f.spool.mu.Lock()
	defer f.spool.mu.Unlock()
	if f.entry.holder, f.entry.touched = nil, time.Now(); !keep || f.Size() == 0 {
		f.spool.remove(f.name)
	}
	close(f.closed)
}
