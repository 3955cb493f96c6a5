package access_test

import (
	"context"
	"testing"

	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
)

// address only goes into certificates. Nothing here connects to it.
const address = "gis.example.org:7447"

// A memoryStore is an access.Store.
type memoryStore struct{ data []byte }

func (s *memoryStore) Accounts(context.Context) ([]byte, error) { return s.data, nil }

func (s *memoryStore) UpdateAccounts(_ context.Context, change func([]byte) ([]byte, error)) error {
	data, err := change(s.data)
	if err == nil {
		s.data = data
	}
	return err
}

// A team is stored accounts, and a gate that is loaded after each change, as a server's is.
type team struct {
	t     testing.TB
	store memoryStore
	gate  *access.Gate
}

const maxCalls = 3

func newTeam(t testing.TB) *team {
	m := &team{t: t, gate: access.NewGate(false, maxCalls)}
	testkit.Check(t, m.gate.Load(m.accounts()))
	return m
}

func (m *team) accounts() *access.Accounts {
	m.t.Helper()
	a, err := access.Read(m.t.Context(), &m.store)
	testkit.Check(m.t, err)
	return a
}

func (m *team) update(change func(*access.Accounts) error) error {
	if err := access.Update(m.t.Context(), &m.store, change); err != nil {
		return err
	}
	return m.gate.Load(m.accounts())
}

func (m *team) tryInvite(name string, role access.Role, servers string) (token string, err error) {
	err = m.update(func(a *access.Accounts) (err error) {
		_, token, err = a.Invite(name, role, servers)
		return err
	})
	return token, err
}

func (m *team) invite(name string, role access.Role) string {
	m.t.Helper()
	token, err := m.tryInvite(name, role, address)
	testkit.Check(m.t, err)
	return token
}

func (m *team) setRole(name string, role access.Role) error {
	return m.update(func(a *access.Accounts) error { return a.SetRole(name, role) })
}

func (m *team) revoke(name, id string) (count int, err error) {
	err = m.update(func(a *access.Accounts) (err error) {
		count, err = a.Revoke(name, id)
		return err
	})
	return count, err
}

func (m *team) user(name string) *access.User {
	m.t.Helper()
	user, err := m.accounts().User(name)
	testkit.Check(m.t, err)
	return user
}

// try returns why a call would be refused. One that is let in stays open.
func (m *team) try(token string, needed access.Role) error {
	_, err := m.gate.Admit(m.t.Context(), token, "peer", needed)
	return err
}

func (m *team) admit(token string, needed access.Role) *access.Pass {
	m.t.Helper()
	pass, err := m.gate.Admit(m.t.Context(), token, "peer", needed)
	testkit.Check(m.t, err)
	return pass
}
