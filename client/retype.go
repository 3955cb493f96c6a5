package client

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Retyping asks to change the type of a field.
type Retyping struct {
	Layer string
	// Field has the name that it has, and the Type and Form that it is to have.
	Field feature.Field
	// Force makes null of the values that do not convert, and DryRun only lists them.
	Force, DryRun bool
	Message       string
}

// Retyped is what came of a [Retyping].
type Retyped struct {
	// Revision is 0 if nothing was committed.
	Revision uint64
	// MisfitCount counts the values that do not convert. Misfits has the first 10,000.
	MisfitCount int64
	Misfits     []Misfit
}

// A Misfit is a value that does not convert. A long one is cut short.
type Misfit struct {
	ID    feature.ID
	Value string
}

// Retype converts a field in every feature, as one commit that can be reverted. If any value would not
// keep its meaning, it lists those and commits nothing, which is no error. The field gets a new ID.
func (c *Client) Retype(ctx context.Context, r Retyping) (Retyped, error) {
	response, err := c.transactions.Retype(ctx, &cairnv1.RetypeRequest{Layer: r.Layer, Field: wire.FromField(r.Field), Force: r.Force, DryRun: r.DryRun, Message: r.Message})
	return Retyped{response.GetRevision(), response.GetMisfitCount(), wire.Each(response.GetMisfits(), func(m *cairnv1.Misfit) Misfit {
		return Misfit{feature.ID(m.GetId()), m.GetValue()}
	})}, err
}
