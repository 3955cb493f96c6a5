package client

import (
	"context"
	"iter"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/local/statistics"
)

// SQLOptions say how to answer a query. The zero value asks for an exact answer about everywhere.
type SQLOptions struct {
	// Window counts only the features of the first table that touch a box.
	Window *feature.Box
	// Period, if set, accepts an answer that is up to so old. It is refreshed when
	// it is next asked for after that, and delays no writer meanwhile.
	Period time.Duration
	// Replacement chooses the cached result that makes room for this one.
	Replacement Replacement
}

// A Replacement names a way to choose which result a full cache of statistics gives up.
type Replacement string

// The replacement policies, which docs/internals/statistics.md compares. [LFURC] is the default.
const (
	LFURC Replacement = "lfurc"
	LRU   Replacement = "lru"
	LFU   Replacement = "lfu"
)

func (o SQLOptions) inner() statistics.Options {
	return statistics.Options{Window: o.Window, Period: o.Period, Replacement: string(o.Replacement)}
}

// SQL answers an aggregate query in the dialect of docs/statistics.md, from the
// results of earlier ones where it can. The answer includes every commit that has
// returned, unless it has an Age.
func (c *Client) SQL(ctx context.Context, text string, options SQLOptions) (Table, error) {
	return tableOf(c.statistics.Ask(ctx, text, options.inner()))
}

// SQL is like [Client.SQL], but counts the transaction's own writes and takes no
// Period. It reads its layers whole: any change to them conflicts with it.
func (tx *Tx) SQL(text string, options SQLOptions) (Table, error) {
	return tableOf(tx.client.statistics.AskIn(tx.inner, text, options.inner()))
}

// WatchSQL yields the answer of [Client.SQL], and again whenever it may have
// changed, until ctx ends or the client is closed. Changes that come while the
// caller is busy make one new answer. An error does not end it: a lost server or
// a missing field may come back.
func (c *Client) WatchSQL(ctx context.Context, text string, options SQLOptions) iter.Seq2[Table, error] {
	return func(yield func(Table, error) bool) {
		c.statistics.Watch(ctx, text, options.inner(), func(t statistics.Table, err error) bool { return yield(tableOf(t, err)) })
	}
}

// PinSQL is like SQL, and also keeps the result until it is unpinned: across restarts, and for use offline.
func (c *Client) PinSQL(ctx context.Context, text string, options SQLOptions) (Table, error) {
	if c.options.CacheDir == "" {
		return Table{}, fault.New(feature.ErrInvalid, "pinning needs a cache on disk, and the client has none")
	}
	return tableOf(c.statistics.Pin(ctx, text, options.inner()))
}

// UnpinSQL undoes PinSQL, given the same text or one that means the same. It fails with [feature.ErrNotFound] if there is none.
func (c *Client) UnpinSQL(text string, options SQLOptions) error {
	return c.statistics.Unpin(text, options.Window)
}

// PinnedSQL returns the text of each pinned query.
func (c *Client) PinnedSQL() []string { return c.statistics.Pinned() }
