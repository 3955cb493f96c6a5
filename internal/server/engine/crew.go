package engine

import (
	"context"

	"golang.org/x/sync/errgroup"

	"cairn/internal/base/fault"
)

// A crew is goroutines that work for one call. A panic in one fails the call, and not the process.
type crew struct{ *errgroup.Group }

func newCrew(ctx context.Context) (crew, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	return crew{group}, ctx
}

func (c crew) Go(work func() error) { c.Group.Go(func() error { return fault.Catch(work) }) }
