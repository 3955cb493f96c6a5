package databridge

import (
	"context"
	"errors"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/engine"
	cairnv1 "cairn/proto/cairn/v1"
)

type local struct {
	engine *engine.Engine
	closed context.Context
	close  context.CancelFunc
	calls  sync.RWMutex // held for reading by each call
}

// Open returns a bridge to the database file at path, creating it if need be.
// One program at a time can have it open; a server shares it.
func Open(path string) (DataBridge, error) {
	if strings.HasPrefix(path, "postgres://") || strings.HasPrefix(path, "postgresql://") { // not repeated, as it may hold a password
		return nil, fault.New(feature.ErrInvalid, "that is the URL of a PostgreSQL database, not the path of a file; serve it with spatialserver, and connect to that")
	}
	e, err := engine.OpenFile(path, engine.Options{})
	if errors.Is(err, boltfile.ErrInUse) {
		return nil, fault.New(feature.ErrUnavailable, "%w; close that program, or share the file with spatialserver", err)
	}
	if err != nil {
		return nil, err
	}
	l := &local{engine: e}
	l.closed, l.close = context.WithCancel(context.Background())
	return l, nil
}

// call runs one call, with a context that also ends when the bridge is closed.
func (l *local) call(ctx context.Context, run func(context.Context) error) error {
	l.calls.RLock()
	defer l.calls.RUnlock()
	if l.closed.Err() != nil {
		return errClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.closed, cancel)()
	if err := ctx.Err(); err != nil {
		return err
	}
	return run(ctx)
}

func (l *local) Catalog(ctx context.Context) (catalog feature.Catalog, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		catalog, err = l.engine.Catalog(ctx)
		return err
	})
	return catalog, err
}

func (l *local) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	return l.call(ctx, func(ctx context.Context) error { return l.engine.Fetch(ctx, request, receive) })
}

func (l *local) Measure(ctx context.Context, pages []feature.PageRange) (size int64, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		size, err = l.engine.Measure(ctx, pages)
		return err
	})
	return size, err
}

func (l *local) Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) (created []feature.Layer, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		steps := make(chan *cairnv1.ImportRequest, 4)
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error {
			return wire.SendImport(note, layers, func(step *cairnv1.ImportRequest) error {
				select {
				case steps <- step:
					return nil
				case <-ctx.Done():
					return ctx.Err()
				}
			})
		})
		group.Go(func() (err error) {
			created, err = l.engine.Import(ctx, func() (*cairnv1.ImportRequest, error) {
				select {
				case step := <-steps:
					return step, nil
				case <-ctx.Done():
					return nil, ctx.Err()
				}
			})
			return err
		})
		return group.Wait()
	})
	if err != nil {
		return nil, err
	}
	return created, nil
}

func (*local) Upload(context.Context, []byte) ([]byte, error) { return nil, nil }

func (l *local) ReserveIDs(ctx context.Context, layer feature.LayerID, count int) (first feature.ID, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		first, err = l.engine.Reserve(ctx, layer, count)
		return err
	})
	return first, err
}

func (l *local) ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, receive func(*cairnv1.LogEntry) error) error {
	return l.call(ctx, func(ctx context.Context) error { return l.engine.ReadLog(ctx, request, receive) })
}

func (l *local) Revert(ctx context.Context, request *cairnv1.RevertRequest) (revision uint64, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		revision, err = l.engine.Revert(ctx, request)
		return err
	})
	return revision, err
}

func (l *local) Retype(ctx context.Context, request *cairnv1.RetypeRequest) (response *cairnv1.RetypeResponse, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		response, err = l.engine.Retype(ctx, request)
		return err
	})
	return response, err
}

func (l *local) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (response *cairnv1.AggregateResponse, err error) {
	err = l.call(ctx, func(ctx context.Context) error {
		response, err = l.engine.Aggregate(ctx, request)
		return err
	})
	return response, err
}

func (l *local) Close() error {
	l.close()
	l.calls.Lock()
	defer l.calls.Unlock()
	return l.engine.Close()
}

func (*local) sealed() {}
