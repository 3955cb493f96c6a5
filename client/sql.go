package client

import (
	"context"
	"errors"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/statistics"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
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

// The replacement policies, which docs/statistics.md compares. [LFURC] is the default.
const (
	LFURC Replacement = "lfurc"
	LRU   Replacement = "lru"
	LFU   Replacement = "lfu"
)

var replacements = map[Replacement]statistics.Policy{"": statistics.LFURC, LFURC: statistics.LFURC, LRU: statistics.LRU, LFU: statistics.LFU}

// A question is one call's query.
type question struct {
	SQLOptions
	text string
	pin  bool
	// alone means that the transaction has no other purpose, so need not hold its locks while it waits for the server.
	alone   bool
	watcher *sqlWatcher
}

// SQL answers an aggregate query in the dialect of docs/statistics.md, from the
// results of earlier ones where it can. The answer includes every commit that has
// returned, unless it has an Age.
func (c *Client) SQL(ctx context.Context, text string, options SQLOptions) (Table, error) {
	return c.askAlone(ctx, question{SQLOptions: options, text: text})
}

// PinSQL is like SQL, and also keeps the result until it is unpinned: across restarts, and for use offline.
func (c *Client) PinSQL(ctx context.Context, text string, options SQLOptions) (Table, error) {
	if c.options.CacheDir == "" {
		return Table{}, fault.New(feature.ErrInvalid, "pinning needs a cache on disk, and the client has none")
	}
	if err := c.cache.DiskError(); err != nil {
		return Table{}, fault.New(feature.ErrUnavailable, "cannot pin, as %w", err)
	}
	t, err := c.askAlone(ctx, question{SQLOptions: options, text: text, pin: true})
	if err == nil {
		c.step(func(txn.Instant) { c.savePins() })
	}
	return t, err
}

// UnpinSQL undoes PinSQL, given the same text or one that means the same. It fails with [feature.ErrNotFound] if there is none.
func (c *Client) UnpinSQL(text string, options SQLOptions) (err error) {
	c.step(func(txn.Instant) {
		var plan *sql.Plan
		if s, err := sql.Parse(text, c.memo.catalog.Layers, options.Window); err == nil { // a field may have been renamed since
			plan = &s.Plan
		}
		if !c.statistics.cache.Unpin(text, plan) {
			err = fault.New(feature.ErrNotFound, "that query is not pinned")
		}
		c.savePins()
	})
	return err
}

// PinnedSQL returns the text of each pinned query.
func (c *Client) PinnedSQL() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.statistics.cache.Pinned()
}

func (c *Client) askAlone(ctx context.Context, q question) (t Table, err error) {
	q.alone = true
	err = c.View(ctx, func(tx *Tx) error {
		t, err = tx.ask(q)
		return err
	})
	return t, err
}

// SQL is like [Client.SQL], but counts the transaction's own writes and takes no
// Period. It reads its layers whole: any change to them conflicts with it.
func (tx *Tx) SQL(text string, options SQLOptions) (Table, error) {
	if options.Period != 0 {
		return Table{}, fault.New(feature.ErrInvalid, "an answer in a transaction is always exact, so cannot have a period")
	}
	return tx.ask(question{SQLOptions: options, text: text})
}

func (o SQLOptions) validate() error {
	switch _, known := replacements[o.Replacement]; {
	case !known:
		return fault.New(feature.ErrInvalid, "there is no replacement policy %q; use lfurc, lru or lfu", o.Replacement)
	case o.Period < 0:
		return fault.New(feature.ErrInvalid, "a period cannot be negative")
	case o.Window != nil && o.Window.Validate() != nil:
		return fault.New(feature.ErrInvalid, "window: %w", o.Window.Validate())
	}
	return nil
}

func (tx *Tx) ask(q question) (Table, error) {
	if err := q.validate(); err != nil {
		return Table{}, err
	}
	catalog, err := tx.catalog(&cairnv1.Reads{Catalog: true})
	if err != nil {
		return Table{}, err
	}
	s, err := sql.Parse(q.text, catalog.Layers, q.Window)
	if err != nil {
		return Table{}, fault.New(feature.ErrInvalid, "query, %w", err)
	}
	if q.Period == 0 {
		whole := func(id feature.LayerID) *cairnv1.Search { return &cairnv1.Search{Layer: uint64(id)} }
		if err := tx.lock(&cairnv1.Reads{Searches: wire.Each(s.Plan.Layers, whole)}); err != nil {
			return Table{}, err
		}
	}
	answer, err := tx.groups(q, s.Plan)
	if err = tx.check(err); err != nil {
		return Table{}, err
	}
	rows, err := s.Rows(answer.Groups)
	return Table{Columns: s.Columns, Rows: rows, Match: matchOf(answer.Match), Source: answer.Account, Age: answer.Age}, err
}

// groups answers a plan whose layers the transaction has locked.
func (tx *Tx) groups(q question, plan sql.Plan) (l *statistics.Lookup, err error) {
	c, query := tx.client, statistics.Query{Text: q.text, Plan: plan, Period: q.Period, Policy: replacements[q.Replacement], Pin: q.pin}
	own, err := tx.ownWrites(plan)
	if err != nil {
		return nil, err
	}
	var holder feature.Holder
	c.step(func(txn.Instant) {
		switch cache := c.statistics.cache; {
		case tx.txn == nil:
			l, err = cache.Recall(query, time.Now())
		case tx.txn.Err() != nil:
			err = tx.txn.Err()
		case len(own.GetPending())+len(own.GetCreated()) > 0:
			l = statistics.Bypass(plan, own)
		default:
			l = cache.Look(query, time.Now())
		}
		if err == nil && q.Period == 0 && q.watcher != nil {
			q.watcher.layers = plan.Layers
		}
		if err == nil && l.Request != nil {
			if holder, err = c.machine.BeginFetch(); err != nil {
				l.Close()
			}
		}
	})
	if err != nil || l.Request == nil {
		return l, err
	}
	if q.alone {
		tx.release() // the server answers from one revision, which a lookup checks against its own
	}
	err = c.complete(tx.ctx, l, holder, query)
	tx.interrupted = errors.Is(err, feature.ErrUnavailable)
	return l, err
}

// ownWrites returns a request that has only what the transaction has done to the plan's layers.
func (tx *Tx) ownWrites(plan sql.Plan) (*cairnv1.AggregateRequest, error) {
	writes, err := tx.writes()
	own := &cairnv1.AggregateRequest{}
	for _, change := range writes.GetRows() {
		if slices.Contains(plan.Layers, feature.LayerID(change.GetLayer())) {
			own.Pending = append(own.Pending, &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), After: change.GetAfter()})
		}
	}
	for _, id := range plan.Layers {
		if tx.created(id) {
			own.Created = append(own.Created, uint64(id))
		}
	}
	return own, err
}

// complete asks the server what a lookup lacks, under a fetch that it ends.
func (c *Client) complete(ctx context.Context, l *statistics.Lookup, holder feature.Holder, query statistics.Query) (err error) {
	var held []feature.LayerID
	if query.Period == 0 {
		held = query.Plan.Layers
	}
	defer c.step(func(txn.Instant) {
		l.Close()
		c.machine.EndFetch(holder)
		c.holdLayers(held) // even a request that failed may have been recorded
	})
	for l.Request != nil && err == nil {
		if held != nil {
			l.Request.Session, l.Request.Sequence = &cairnv1.SessionName{Client: holder.Client, Number: holder.Session}, holder.Fetch
		}
		c.roundTrips.Add(1)
		var response *cairnv1.AggregateResponse
		if response, err = c.bridge.Aggregate(ctx, l.Request); err == nil {
			err = l.Receive(response)
		}
		c.step(func(txn.Instant) {
			for i := 0; i < len(held) && err == nil; i++ {
				// The lookup makes good the commits that have overtaken the response.
				_, err = c.machine.Fetched(holder, txn.WholeLayer(held[i]), response.GetMark())
			}
			if err == nil {
				err = l.Keep()
			}
		})
	}
	return err
}
