package client

import (
	"context"
	"time"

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
// whatever the budget. It is whole at one revision from then on, and follows
// the commits by itself while the client is connected.
func (c *Client) Keep(ctx context.Context, area Area) error {
	return c.areas.Keep(ctx, kept.Area(area))
}

// Release lets the pages of an area be evicted again.
func (c *Client) Release(name string) error { return c.areas.Release(name) }

// Freshness says how far a kept area has followed its database.
type Freshness struct {
	// Revision is the one that offline reads see. It is 0 if the area is not whole, as after damage to the cache.
	Revision uint64
	// Checked is when that was last known to be the latest. It is zero if that is not known.
	Checked time.Time
	// Behind means that the client has heard of later changes, and has not fetched all of them yet.
	Behind bool
}

// Freshness returns that of a kept area, without the network.
func (c *Client) Freshness(name string) Freshness { return Freshness(c.areas.Freshness(name)) }

// Refill brings the kept areas up to every commit that has returned, and fetches the drawing pages that they lack.
// If that is nothing, it sends nothing.
func (c *Client) Refill(ctx context.Context) error { return c.areas.Refill(ctx) }

// Measure returns how many bytes Keep would download.
func (c *Client) Measure(ctx context.Context, area Area) (int64, error) {
	return c.areas.Measure(ctx, kept.Area(area))
}
