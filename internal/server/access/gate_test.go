package access_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
)

func TestARoleOpensItsOwnCallsAndThoseBelow(t *testing.T) {
	for role, allowed := range map[access.Role][]access.Role{
		access.Reader: {access.Reader},
		access.Editor: {access.Reader, access.Editor},
		access.Admin:  {access.Reader, access.Editor, access.Admin},
	} {
		m := newTeam(t)
		token := m.invite("ada", role)
		for _, needed := range []access.Role{access.Reader, access.Editor, access.Admin, "", "unheard of"} {
			err := m.try(token, needed)
			testkit.Equal(t, fmt.Sprintf("%s is let into a call for %q", role.Article(), needed), err == nil, slices.Contains(allowed, needed))
			if err != nil {
				testkit.Fails(t, err, feature.ErrDenied, "ada is "+role.Article())
				testkit.Equal(t, "the user is taken for a stranger", errors.Is(err, access.ErrStranger), false)
			}
		}
	}
}

func TestOnlyTheTokenItselfIsLetIn(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", access.Admin)
	stored := m.user("ada").Tokens[0]
	for _, wrong := range []string{"", "ada", token[:len(token)-1], token + " ", strings.ToLower(token), stored.Hash, stored.ID(), newTeam(t).gate.OwnerToken} {
		err := m.try(wrong, access.Reader)
		testkit.Fails(t, err, access.ErrStranger, "invitation")
		testkit.Fails(t, err, feature.ErrDenied, "")
	}
	m.admit(token, access.Admin)
}

func TestADatabaseWithoutUsersIsOpenToAllButAdminCalls(t *testing.T) {
	m := newTeam(t)
	testkit.Equal(t, "user", m.admit("", access.Editor).User, "")
	testkit.Equal(t, "user of another database's token", m.admit("elsewhere", access.Editor).User, "")
	testkit.Fails(t, m.try("", access.Admin), feature.ErrDenied, "no users, so no admin")
	m.admit(m.gate.OwnerToken, access.Admin)
}

func TestAGateIsShutUntilLoadedAndWheneverItIsExposed(t *testing.T) {
	m := newTeam(t)
	m.gate = access.NewGate(false, maxCalls)
	testkit.Fails(t, m.try("", access.Reader), access.ErrStranger, "needs a token")
	m.gate = access.NewGate(true, maxCalls)
	testkit.Check(t, m.gate.Load(m.accounts()))
	testkit.Fails(t, m.try("", access.Reader), access.ErrStranger, "needs a token")
}

func TestTheFirstUserEndsTheCallsThatHadNoToken(t *testing.T) {
	m := newTeam(t)
	anonymous, owner := m.admit("", access.Reader), m.admit(m.gate.OwnerToken, access.Admin)
	m.invite("ada", "")
	testkit.Fails(t, context.Cause(anonymous.Context), access.ErrStranger, "needs a token")
	testkit.Check(t, owner.Context.Err())
}

func TestRevokingEndsEveryOpenCallOfThatTokenOnly(t *testing.T) {
	m := newTeam(t)
	lost, kept := m.invite("ada", access.Editor), m.invite("ada", access.Editor)
	ended, goesOn := []*access.Pass{m.admit(lost, access.Reader), m.admit(lost, access.Editor)}, m.admit(kept, access.Editor)
	_, err := m.revoke("ada", m.user("ada").Tokens[0].ID())
	testkit.Check(t, err)
	for _, pass := range ended {
		testkit.Fails(t, context.Cause(pass.Context), access.ErrStranger, "revoked")
		testkit.Fails(t, pass.Require(access.Reader), access.ErrStranger, "revoked")
	}
	testkit.Check(t, goesOn.Context.Err())
}

func TestAChangeOfRoleHoldsAtOnceForOpenCalls(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", access.Editor)
	reading, editing := m.admit(token, access.Reader), m.admit(token, access.Editor)
	testkit.Check(t, reading.Require(access.Editor))

	testkit.Check(t, m.setRole("ada", access.Reader))
	testkit.Fails(t, context.Cause(editing.Context), feature.ErrDenied, "only an editor may")
	testkit.Check(t, reading.Context.Err())
	testkit.Fails(t, reading.Require(access.Editor), feature.ErrDenied, "only an editor may")

	testkit.Check(t, m.setRole("ada", access.Admin))
	testkit.Check(t, reading.Require(access.Admin))
}

func TestAUsersTokensAndConnectionsShareOneLimitOnCalls(t *testing.T) {
	m := newTeam(t)
	laptop, script := m.invite("ada", ""), m.invite("ada", "")
	testkit.Fails(t, m.try(laptop, access.Admin), feature.ErrDenied, "") // a refused call takes no place
	for range maxCalls - 1 {
		m.admit(laptop, access.Reader)
	}
	call, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	_, err := m.gate.Admit(call, script, "another peer", access.Reader)
	testkit.Check(t, err)
	m.admit(m.invite("bob", ""), access.Reader)
	testkit.Fails(t, m.try(script, access.Reader), wire.ErrBusy, "ada has 3 calls open")

	hangUp()
	testkit.Eventually(t, "the place is free", func() bool { return m.try(script, access.Reader) == nil })
	testkit.Fails(t, m.try(script, access.Reader), wire.ErrBusy, "--max-calls")
}

func TestWithoutUsersEachConnectionHasItsOwnLimit(t *testing.T) {
	m := newTeam(t)
	for range maxCalls {
		m.admit("", access.Reader)
	}
	testkit.Fails(t, m.try("", access.Reader), wire.ErrBusy, "peer has 3 calls open")
	pass, err := m.gate.Admit(t.Context(), "", "another peer", access.Reader)
	testkit.Check(t, err)
	testkit.Equal(t, "caller", pass.Caller, "another peer")
}

func TestAPassIsFoundFromTheContextsOfItsCall(t *testing.T) {
	pass := newTeam(t).admit("", access.Reader)
	inner, cancel := context.WithCancel(pass.Context)
	defer cancel()
	testkit.Equal(t, "pass", access.PassOf(inner), pass)
	testkit.Equal(t, "pass outside a call", access.PassOf(t.Context()), nil)
}
