package client

import (
	"cairn/datacache"
	"cairn/feature"
)

// A Status describes a client at one moment.
type Status struct {
	// Online means that the server is answering, so what the client reads is current.
	Online bool
	// Problem is why it is not. It is nil while the first connection is being made, and in Offline mode.
	Problem error
	// Layers is the list of layers as the client has it. Names, fields and
	// styles are current while it is online; counts and bounds may lag.
	Layers []feature.Layer
	// Confirming names the layers on which the client does without its lease, as its link is too slow to keep
	// writers waiting for. A read of them where others are at work takes one small round trip, and is not stale either.
	Confirming []string
}

// Status returns at once, without the network.
func (c *Client) Status() Status { return Status(c.session.Status()) }

// Database returns the id of the open database, whatever its address, or "" before it is known.
func (c *Client) Database() string { return c.session.Catalog().Database }

// Stats counts a client's work since it was opened.
type Stats struct {
	// RoundTrips counts the requests that a caller had to wait for.
	RoundTrips int64
	// Bytes counts the pages received, as packed.
	Bytes int64
	// Messages counts what the consistency protocol sent and received, leases apart.
	Messages int64
	Cache    datacache.Stats
}

// Stats returns the counters.
func (c *Client) Stats() Stats {
	t := &c.session.Traffic
	return Stats{t.RoundTrips.Load(), t.Bytes.Load(), t.Messages.Load(), c.session.Cache.Stats()}
}
