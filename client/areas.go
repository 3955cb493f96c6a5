package client

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/kept"
)

// An Area is ground to keep for offline use.
type Area struct {
	Name   string
	Box    feature.Box
	Layers []string
}

// Areas returns those that are kept for the open database.
func (c *Client) Areas() []Area {
	return wire.Each(c.areas.List(), func(a kept.Area) Area { return Area(a) })
}

// Keep downloads an area, in place of any with its name, and keeps it on disk
// whatever the budget. Commits update its features; after a time away, or to
// replace drawing pages that commits have voided, call Refill.
func (c *Client) Keep(ctx context.Context, area Area) error {
	return c.areas.Keep(ctx, kept.Area(area))
}

// Release lets the pages of an area be evicted again.
func (c *Client) Release(name string) error { return c.areas.Release(name) }

// Refill fetches whatever the kept areas lack. If that is nothing, it sends nothing.
func (c *Client) Refill(ctx context.Context) error { return c.areas.Refill(ctx) }

// Measure returns how many bytes Keep would download.
func (c *Client) Measure(ctx context.Context, area Area) (int64, error) {
	return c.areas.Measure(ctx, kept.Area(area))
}
