// Package client is how a Go program uses a Cairn database. A [Client] answers
// from its own memory and disk where it can, and is called back by the server
// before anything that it holds changes, so what it reads is never stale.
//
// Errors match the kinds in package feature, such as [feature.ErrConflict].
package client

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"os/user"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cairn/databridge"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/local/statistics"
	"cairn/rtreeq"
	"cairn/txn"
)

// Options say what to open, and how.
type Options struct {
	// Server is the HOST:PORT of a spatialserver, and Database the path of a
	// file, which is created if need be. Exactly one must be set.
	//
	// Server may list several servers of one database, with commas between. They
	// are tried in order, and the client moves on when one fails.
	Server, Database string
	// Credentials are for a server whose database has users.
	Credentials databridge.Credentials

	// CacheDir is the folder of the disk cache. Without it, or while another
	// program has it, the cache is in memory only.
	CacheDir               string
	MemoryBytes, DiskBytes int64
	Policy                 datacache.Policy
	// MaxAge, if set, is how long a page may stay cached, however often it is used.
	MaxAge time.Duration
	// PrefetchBytes caps what a map fetches ahead after each view, while the link
	// is idle. Zero means a default, and a negative number none.
	PrefetchBytes int64

	Mode Mode
	// Author is recorded with each commit. It defaults to the user's login name.
	// A server whose database has users records the user's name instead.
	Author string
	// Notice, if set, is told in plain words of trouble that the client has dealt
	// with, such as a damaged cache. It may be called on any goroutine, and must not use the client.
	Notice func(string)
}

// A Mode says whether a client may answer from a cache that it cannot verify.
type Mode int

const (
	// Online answers only under a lease, and otherwise fails with [feature.ErrUnavailable].
	Online Mode = iota
	// Offline never connects, and answers what the cache holds whole, as of the last connection.
	Offline
	// OnlineIfPossible works like Offline while the server is out of reach, and keeps trying to reach it.
	OnlineIfPossible
)

// A Client is safe for concurrent use.
type Client struct {
	options Options
	// source names the server or file, to find its database in the cache.
	source   string
	bridge   databridge.DataBridge // nil if Offline
	cache    *datacache.DataCache
	analyzer rtreeq.Analyzer

	started    time.Time
	closed     context.Context
	close      context.CancelFunc
	closing    sync.Once
	background sync.WaitGroup

	roundTrips, bytes, messages atomic.Int64
	// losses counts the conflicts in a row of transactions that the caller retries itself.
	losses    atomic.Uint32
	evictions evictions

	mu      sync.Mutex
	machine *txn.Client
	link    link
	memo    memo
	ids     map[feature.LayerID]*idBlock
	maps    map[*Map]bool
	// shown counts the maps that have drawn from each page, and so must hear of its changes.
	shown map[feature.PageKey]int
	slots map[feature.PageKey]*slot

	statistics statisticsState
}

// Open opens a database. Unless the mode allows answering offline, it returns
// once the cache has been brought up to date.
func Open(ctx context.Context, options Options) (*Client, error) {
	if (options.Server == "") == (options.Database == "") {
		return nil, fault.New(feature.ErrInvalid, "name either a server or a database file")
	}
	if u, err := user.Current(); options.Author == "" && err == nil {
		options.Author = u.Username
	}
	c := &Client{
		options: options, source: options.Server, started: time.Now(), machine: txn.NewClient(rand.Uint64()),
		ids: map[feature.LayerID]*idBlock{}, maps: map[*Map]bool{}, shown: map[feature.PageKey]int{}, slots: map[feature.PageKey]*slot{},
	}
	c.statistics = statisticsState{cache: statistics.New(), watchers: map[*sqlWatcher]bool{}}
	c.closed, c.close = context.WithCancel(context.Background())
	c.link.timer = time.AfterFunc(txn.Never, func() { c.step(c.machine.Tick) })
	if err := c.open(ctx); err != nil {
		_ = c.Close() // the first error is the one that matters
		return nil, err
	}
	return c, nil
}

func (c *Client) open(ctx context.Context) (err error) {
	o := c.options
	if o.Database != "" {
		if c.source, err = filepath.Abs(o.Database); err != nil {
			return err
		}
	}
	switch {
	case o.Mode == Offline:
	case o.Database != "":
		c.bridge, err = databridge.Open(o.Database)
	default:
		c.bridge, err = databridge.DialWith(o.Server, o.Credentials)
	}
	if err != nil {
		return err
	}
	cache := datacache.Options{
		Dir: o.CacheDir, MemoryBytes: o.MemoryBytes, DiskBytes: o.DiskBytes, Policy: o.Policy, MaxAge: o.MaxAge,
		Notice: o.Notice, Removed: c.evictions.add,
	}
	var notices []string
	if o.Mode == Offline { // where the same news is an error
		cache.Notice = func(text string) { notices = append(notices, text) }
	}
	if c.cache, err = datacache.Open(cache); err != nil {
		return err
	}
	cached := c.memo.load(c.cache, c.source)
	c.loadStatistics(c.memo.catalog.Database)
	if o.Mode == Offline {
		return c.checkOffline(cached, notices)
	}
	c.background.Go(c.stayConnected)
	if cached && o.Mode == OnlineIfPossible && o.Server != "" {
		return nil
	}
	err = c.await(ctx, time.Duration(c.servers())*leaseWait, func(now txn.Instant) bool { return c.machine.Leased(now) || c.link.failure != nil })
	if status := c.Status(); err == nil && !status.Online {
		return status.Problem
	}
	return err
}

func (c *Client) checkOffline(cached bool, notices []string) error {
	if err := c.cache.DiskError(); err != nil {
		return fault.New(feature.ErrUnavailable, "cannot work offline, as %w", err)
	}
	for _, text := range notices {
		c.notice(text)
	}
	if !cached {
		return fault.New(feature.ErrUnavailable, "the cache in %s has nothing from %s; connect once first", c.options.CacheDir, c.source)
	}
	return nil
}

func (c *Client) notice(text string) {
	if c.options.Notice != nil {
		c.options.Notice(text)
	}
}

// Close gives up the lease, ends what is in progress, and writes the cache to disk.
func (c *Client) Close() (err error) {
	c.closing.Do(func() {
		c.sayGoodbye()
		c.close()
		c.background.Wait()
		c.link.timer.Stop()
		if c.cache != nil {
			c.mu.Lock()
			c.saveStatistics()
			c.memo.saveForNextRun(c.cache)
			c.mu.Unlock()
			err = c.cache.Close()
		}
		if c.bridge != nil {
			err = errors.Join(err, c.bridge.Close())
		}
	})
	return err
}

// A Status describes a client at one moment.
type Status struct {
	// Online means that the client has a lease, so what it reads is current.
	Online bool
	// Problem is why it has none. It is nil while the first connection is being made, and in Offline mode.
	Problem error
	// Layers is the list of layers as the client has it. Names, fields and
	// styles are current while it is online; counts and bounds may lag.
	Layers []feature.Layer
}

// Status returns at once, without the network.
func (c *Client) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := Status{Online: c.machine.Leased(c.now()), Layers: slices.Clone(c.memo.catalog.Layers)}
	if !s.Online && c.link.everLeased {
		s.Problem = cmp.Or(c.link.failure, errSilent)
	} else if !s.Online {
		s.Problem = c.link.failure
	}
	return s
}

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
	return Stats{c.roundTrips.Load(), c.bytes.Load(), c.messages.Load(), c.cache.Stats()}
}

// Layers lists the layers with their current counts and bounds, for which it
// asks the server. Offline, it gives the list as it was last seen.
func (c *Client) Layers(ctx context.Context) ([]feature.Layer, error) {
	if c.unverified() {
		return c.Status().Layers, nil
	}
	c.roundTrips.Add(1)
	catalog, err := c.bridge.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	c.step(func(txn.Instant) { c.memo.refreshCounts(c.cache, catalog) })
	return catalog.Layers, nil
}

// Import creates layers, all or none, in one commit with a message. Its memory
// does not follow their size.
func (c *Client) Import(ctx context.Context, message string, layers ...feature.NewLayer) ([]feature.Layer, error) {
	if c.bridge == nil {
		return nil, errNeedsServer("importing")
	}
	c.roundTrips.Add(1)
	created, err := c.bridge.Import(ctx, feature.Note{Author: c.options.Author, Message: message}, layers...)
	if err == nil {
		// The reply may overtake the callback, which Status needs. The import stands even if that never comes.
		_ = c.View(ctx, func(tx *Tx) error { _, err := tx.Layers(); return err })
	}
	return created, err
}

func errNeedsServer(what string) error {
	return fault.New(feature.ErrUnavailable, "%s needs the server, and the client is offline", what)
}
