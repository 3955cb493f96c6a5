package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/server/hub"
	"cairn/internal/server/store"
)

// Read calls read with a snapshot that has every commit that has returned. If that
// asks for a layer which is behind its table, it is called again when the layer no longer is.
func (e *Engine) Read(ctx context.Context, read func(store.Snapshot) error) error {
	for {
		behind := e.hub.Behind()
		if err := e.Ready(ctx); err != nil {
			return err
		}
		err := e.store.View(func(s store.Snapshot) error { return read(s.Withholding(behind)) })
		withheld, ok := errors.AsType[store.WithheldError](err)
		if !ok {
			return err
		}
		if err := e.current(ctx, func(id feature.LayerID) bool { return id == withheld.Layer }); err != nil {
			return err
		}
	}
}

// current is Ready for a read that holds no locks, which must also wait while any of its layers is behind.
func (e *Engine) current(ctx context.Context, reads func(feature.LayerID) bool) error {
	const recheck = 25 * time.Millisecond
	for slices.ContainsFunc(e.hub.Behind(), reads) {
		select {
		case <-time.After(recheck):
		case <-e.hub.Draining().Done():
			return hub.ErrStopping
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return e.Ready(ctx)
}

// readBy reports whether a request is for any of a layer.
func readBy(request feature.PageRequest) func(feature.LayerID) bool {
	return func(id feature.LayerID) bool {
		return slices.ContainsFunc(request.Needed, func(r feature.PageRange) bool { return r.Layer == id }) ||
			slices.ContainsFunc(request.Features, func(ref feature.Ref) bool { return ref.Layer == id })
	}
}
