package session_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A heldBack keeps the session's messages from the client while it is locked, and lets pages through.
type heldBack struct {
	session.Bridge
	*sync.Mutex
}

type heldStream struct {
	session.Stream
	*sync.Mutex
}

func (b heldBack) Session(ctx context.Context) (session.Stream, error) {
	s, err := b.Bridge.Session(ctx)
	return heldStream{s, b.Mutex}, err
}

func (s heldStream) Recv() (*cairnv1.SessionResponse, error) {
	m, err := s.Stream.Recv()
	s.Lock()
	defer s.Unlock()
	return m, err
}

func TestAClientThatHasYieldedSeesAllOfACommitOrNone(t *testing.T) {
	const near, distant = 1, 10_000
	for name, change := range map[string]func(*transaction.Tx) error{
		"in a page":     testsession.Setting(distant, "n", feature.Int(7)),
		"as an absence": func(tx *transaction.Tx) error { return tx.Delete("grid", distant) },
	} {
		server, colleague := testsession.Team(t, 100)
		bridge := heldBack{testsession.Dial(t, server.Address), &sync.Mutex{}}
		c := testsession.Open(t, bridge, datacache.Options{})
		c.Step(func(m *txn.Client, now txn.Instant) {
			m.Yield(now, []*cairnv1.Yield{{Layer: uint64(colleague.Grid().ID)}}, time.Hour)
		})
		var first, second feature.Feature
		var once sync.Once
		testkit.Check(t, c.Start(t).View(t.Context(), func(tx *transaction.Tx) (err error) {
			if first, _, err = tx.Get("grid", near); err != nil {
				return err
			}
			once.Do(func() {
				bridge.Lock()
				time.AfterFunc(200*time.Millisecond, bridge.Unlock)
				colleague.Do(t, func(tx *transaction.Tx) error {
					return errors.Join(testsession.Setting(near, "n", feature.Int(7))(tx), change(tx))
				})
			})
			second, _, err = tx.Get("grid", distant)
			return err
		}))
		testkit.Equal(t, "both halves, the second "+name, first.Version == 2, second.Version != 1)
	}
}
