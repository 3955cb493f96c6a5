package statistics

import (
	"context"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/query/sql"
	"cairn/txn"
)

// Options say how to answer a query. Package client explains them.
type Options struct {
	Window      *feature.Box
	Period      time.Duration
	Replacement string
}

var replacements = map[string]policy{"": lfurc, "lfurc": lfurc, "lru": lru, "lfu": lfu}

func (o Options) validate() error {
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

// A Table is the answer to a query. Package client explains its fields.
type Table struct {
	Columns []string
	Rows    [][]feature.Value
	Match   Match
	Source  string
	Age     time.Duration
}

// A question is one call's query.
type question struct {
	Options
	text string
	pin  bool
	// alone means that the transaction has no other purpose, so need not hold its locks while it waits for the server.
	alone   bool
	watcher *watcher
}

// A Service answers the queries of one session, from a cache that it keeps current.
// To the protocol, the results there are copies of whole layers.
type Service struct {
	session      *session.Session
	transactions *transaction.Manager

	// The rest is used only during the session's steps, as it must change together with the machine.
	cache    *resultCache
	database string
	// held has the layers that the server may have on record for the session.
	held     map[feature.LayerID]bool
	watchers map[*watcher]bool
}

// NewService returns a service with the results that the session's last run has saved.
func NewService(of *session.Session, transactions *transaction.Manager) *Service {
	s := &Service{session: of, transactions: transactions, watchers: map[*watcher]bool{}}
	s.load(of.Catalog().Database)
	of.OnHello(s.addWholeLayers)
	of.OnWelcome(s.resume)
	of.OnCommit(s.apply)
	of.OnLease(func(now time.Time) { s.cache.Confirmed = now })
	of.OnDisconnect(func(news bool) {
		if news {
			s.wakeWatchers()
		}
	})
	of.OnClose(s.save)
	return s
}

// Ask answers a query in a transaction of its own.
func (s *Service) Ask(ctx context.Context, text string, options Options) (Table, error) {
	return s.askAlone(ctx, question{Options: options, text: text})
}

// AskIn answers a query in a transaction, whose own writes it counts.
func (s *Service) AskIn(tx *transaction.Tx, text string, options Options) (Table, error) {
	if options.Period != 0 {
		return Table{}, fault.New(feature.ErrInvalid, "an answer in a transaction is always exact, so cannot have a period")
	}
	return s.ask(tx, question{Options: options, text: text})
}

func (s *Service) askAlone(ctx context.Context, q question) (t Table, err error) {
	q.alone = true
	err = s.transactions.View(ctx, func(tx *transaction.Tx) error {
		t, err = s.ask(tx, q)
		return err
	})
	return t, err
}

// Pin is like Ask, and also keeps the result on disk until it is unpinned.
func (s *Service) Pin(ctx context.Context, text string, options Options) (Table, error) {
	if err := s.session.Cache.DiskError(); err != nil {
		return Table{}, fault.New(feature.ErrUnavailable, "cannot pin, as %w", err)
	}
	t, err := s.askAlone(ctx, question{Options: options, text: text, pin: true})
	if err == nil {
		s.session.SaveState(s.save)
	}
	return t, err
}

// Unpin undoes Pin, given the same text or one that means the same.
func (s *Service) Unpin(text string, window *feature.Box) (err error) {
	var plan *sql.Plan
	if parsed, err := sql.Parse(text, s.session.Catalog().Layers, window); err == nil { // a field may have been renamed since
		plan = &parsed.Plan
	}
	s.session.SaveState(func() {
		if !s.cache.Unpin(text, plan) {
			err = fault.New(feature.ErrNotFound, "that query is not pinned")
		}
		s.save()
	})
	return err
}

// Pinned returns the text of each pinned query.
func (s *Service) Pinned() (texts []string) {
	s.session.Step(func(*txn.Client, txn.Instant) { texts = s.cache.Pinned() })
	return texts
}
