// Package client is how a Go program uses a Cairn database. A [Client] answers
// from its own memory and disk where it can, and is called back by the server
// before anything that it holds changes, so what it reads is never stale.
//
// Errors match the kinds in package feature, such as [feature.ErrConflict].
package client

import (
	"context"
	"os/user"
	"path/filepath"
	"strings"
	"time"

	"cairn/databridge"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/local/history"
	"cairn/internal/local/kept"
	"cairn/internal/local/session"
	"cairn/internal/local/statistics"
	"cairn/internal/local/transaction"
	"cairn/internal/local/upload"
	"cairn/internal/local/view"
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
	// Progress, if set, is told often how far an import or a large commit has got on its way to
	// a server. It may be called on any goroutine, must be quick, and must not use the client.
	Progress func(Progress)
}

// Progress describes one upload.
type Progress struct {
	// Sent is how many bytes the server has, of Total, as compressed. Total is 0 until an import has read all its features.
	Sent, Total int64
	// Waiting means that the link is down. The upload goes on if it is back within two minutes.
	Waiting bool
	// Over marks the last report, whatever the outcome.
	Over bool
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

	// Each part does one job, with its own state. The session keeps the cache current, and tells the others of changes.
	session      *session.Session
	transactions *transaction.Manager
	maps         *view.Maps
	areas        *kept.Areas
	statistics   *statistics.Service
	history      *history.History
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
	s, err := openSession(options)
	if err != nil {
		return nil, err
	}
	transactions := transaction.NewManager(s, options.Author)
	c := &Client{
		options: options, session: s, transactions: transactions, maps: view.NewMaps(s, transactions, options.PrefetchBytes),
		areas: kept.New(s, transactions), statistics: statistics.NewService(s, transactions), history: history.New(s, transactions),
	}
	if err := s.Connect(ctx); err != nil {
		_ = s.Close() // the first error is the one that matters
		return nil, err
	}
	return c, nil
}

func openSession(o Options) (_ *session.Session, err error) {
	options := session.Options{
		Source: o.Server, MayGoOffline: o.Mode == OnlineIfPossible,
		Cache: datacache.Options{Dir: o.CacheDir, MemoryBytes: o.MemoryBytes, DiskBytes: o.DiskBytes, Policy: o.Policy, MaxAge: o.MaxAge, Notice: o.Notice},
	}
	if o.Database == "" {
		options.Servers = strings.Count(o.Server, ",") + 1
	} else if options.Source, err = filepath.Abs(o.Database); err != nil {
		return nil, err
	}
	b := bridge{progress: o.Progress}
	switch {
	case o.Mode == Offline:
		return session.Open(nil, options)
	case o.Database != "":
		b.DataBridge, err = databridge.Open(o.Database)
	default:
		b.DataBridge, err = databridge.DialWith(o.Server, o.Credentials)
	}
	if err != nil {
		return nil, err
	}
	return session.Open(b, options)
}

// A bridge adapts a DataBridge to the session, which would otherwise have to import the engine behind a local one.
type bridge struct {
	databridge.DataBridge
	progress func(Progress)
}

func (b bridge) reporting(ctx context.Context) context.Context {
	if b.progress == nil {
		return ctx
	}
	return upload.WithProgress(ctx, func(p upload.Progress) { b.progress(Progress(p)) })
}

func (b bridge) Upload(ctx context.Context, body []byte) ([]byte, error) {
	return b.DataBridge.Upload(b.reporting(ctx), body)
}

func (b bridge) Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error) {
	return b.DataBridge.Import(b.reporting(ctx), note, layers...)
}

func (b bridge) Session(ctx context.Context) (session.Stream, error) {
	return b.DataBridge.Session(ctx)
}

// Close gives up the lease, ends what is in progress, and writes the cache to disk.
func (c *Client) Close() error { return c.session.Close() }
