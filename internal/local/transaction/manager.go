// Package transaction reads and writes features and layers in serializable transactions.
// It buffers the writes, reads through the analyzer and the cache, and leaves the locks to the session.
// Package client says what each call promises.
package transaction

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/local/session"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/rtreeq"
	"cairn/txn"
)

// A Manager starts the transactions of one session. It is safe for concurrent use.
type Manager struct {
	session  *session.Session
	author   string
	analyzer rtreeq.Analyzer
	ids      idPool
	// losses counts the conflicts in a row of transactions that the caller retries itself.
	losses atomic.Uint32
}

// Author returns who the commits are by.
func (m *Manager) Author() string { return m.author }

// NewManager returns one whose commits are by an author.
func NewManager(s *session.Session, author string) *Manager {
	m := &Manager{session: s, author: author, ids: idPool{blocks: map[feature.LayerID]*idBlock{}}}
	s.OnWelcome(func(*txn.Client, feature.Catalog, bool) { m.ids.forget() })
	return m
}

// Begin starts a transaction that the caller must end, and retry after a conflict.
func (m *Manager) Begin(ctx context.Context) *Tx {
	return m.begin(ctx, m.session.Begin(m.losses.Load()))
}

func (m *Manager) begin(ctx context.Context, t *txn.Txn) *Tx {
	return &Tx{manager: m, ctx: ctx, txn: t, unverified: t == nil}
}

// View runs read in a read-only transaction, again if it loses to a writer or its connection is replaced.
func (m *Manager) View(ctx context.Context, read func(*Tx) error) error {
	_, err := m.retry(ctx, true, read)
	return err
}

// Update runs change in a transaction and commits it, again like View if need be.
func (m *Manager) Update(ctx context.Context, change func(*Tx) error) (revision uint64, err error) {
	return m.retry(ctx, false, change)
}

func (m *Manager) retry(ctx context.Context, readOnly bool, run func(*Tx) error) (uint64, error) {
	const maxInterruptions = 8
	var last *txn.Txn
	for interruptions := 0; ; {
		last = m.session.Retry(last)
		tx := m.begin(ctx, last)
		tx.readOnly, tx.retried = readOnly, true
		revision, err := tx.attempt(run)
		lost := errors.Is(err, feature.ErrConflict) && (tx.outrun || errors.Is(tx.aborted(), feature.ErrConflict))
		cutOff := errors.Is(err, feature.ErrUnavailable) && (tx.interrupted || errors.Is(err, txn.ErrSessionOver))
		if cutOff {
			interruptions++
		}
		if !lost && !cutOff || interruptions > maxInterruptions {
			return revision, err
		}
		if cutOff {
			m.session.Pause(ctx, interruptions)
		}
		if ctx.Err() != nil {
			return 0, ctx.Err()
		}
	}
}

// Query answers in a transaction of its own. A query that keeps
// losing to writers, as one of a large and busy layer would, is answered from a
// single snapshot at the server instead.
func (m *Manager) Query(ctx context.Context, layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		const beforeSnapshot = 3
		attempts := 0
		err := m.View(ctx, func(tx *Tx) error {
			attempts++
			return tx.query(layer, q, attempts > beforeSnapshot && q.Nearest == nil, func(f feature.Feature) bool {
				tx.Release() // the answer is whole by now, however slowly it is taken
				return yield(f, nil)
			})
		})
		if err != nil {
			yield(feature.Feature{}, err)
		}
	}
}

// Import creates layers, all or none, in one commit with a message. Its memory
// does not follow their size.
func (m *Manager) Import(ctx context.Context, message string, layers ...feature.NewLayer) ([]feature.Layer, error) {
	if m.session.Bridge == nil {
		return nil, session.ErrNeedsServer("importing")
	}
	m.session.Traffic.RoundTrips.Add(1)
	created, err := m.session.Bridge.Import(ctx, feature.Note{Author: m.author, Message: message}, layers...)
	if err == nil {
		m.AwaitCatalog(ctx)
		if slices.ContainsFunc(layers, func(l feature.NewLayer) bool { return l.IfExists != feature.Refuse }) {
			_, _ = m.session.Layers(ctx) // for the counts and bounds, which a commit of rows alone does not bring
		}
	}
	return created, err
}

// Retype has the server change a field's type.
func (m *Manager) Retype(ctx context.Context, request *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error) {
	if m.session.Bridge == nil {
		return nil, session.ErrNeedsServer("changing a field's type")
	}
	m.session.Traffic.RoundTrips.Add(1)
	request.Author = m.author
	response, err := m.session.Bridge.Retype(ctx, request)
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, fault.New(feature.ErrInvalid, "the server is too old to change a field's type; upgrade it")
	} else if response.GetRevision() != 0 {
		m.AwaitCatalog(ctx)
	}
	return response, err
}

// AwaitCatalog follows a commit that the server has made, whose reply may overtake the callback that the list of layers needs.
func (m *Manager) AwaitCatalog(ctx context.Context) {
	_ = m.View(ctx, func(tx *Tx) error { _, err := tx.Layers(); return err }) // the commit stands even if that never comes
}

// Cached yields what a query picks from the cache as it is, without locks or the network.
func (m *Manager) Cached(ctx context.Context, layer feature.Layer, q feature.Query) iter.Seq2[feature.Feature, error] {
	return m.analyzer.Features(ctx, source{tx: &Tx{manager: m, unverified: true}}, layer, q)
}
