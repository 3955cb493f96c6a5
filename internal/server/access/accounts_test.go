package access_test

import (
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
)

func TestANewUserIsAReaderUnlessARoleIsGiven(t *testing.T) {
	m := newTeam(t)
	m.invite("ada", "")
	m.invite("bob", access.Admin)
	testkit.Equal(t, "ada's role", m.user("ada").Role, access.Reader)
	testkit.Equal(t, "bob's role", m.user("bob").Role, access.Admin)
}

func TestInvitingAgainAddsATokenAndKeepsTheRest(t *testing.T) {
	m := newTeam(t)
	first := m.invite("Ada", access.Editor)
	second, err := m.tryInvite("aDA", "", "")
	testkit.Check(t, err)
	testkit.Equal(t, "the tokens are the same", first == second, false)
	testkit.Equal(t, "users", len(m.accounts().Users), 1)
	testkit.Equal(t, "servers", m.accounts().Servers, address)
	testkit.Equal(t, "user of the first", m.admit(first, access.Editor).User, "Ada")
	testkit.Equal(t, "user of the second", m.admit(second, access.Editor).User, "Ada")
}

func TestAnInvitationCannotChangeTheRoleOfTokensInUse(t *testing.T) {
	m := newTeam(t)
	m.invite("ada", access.Reader)
	_, err := m.tryInvite("ada", access.Admin, "")
	testkit.Fails(t, err, feature.ErrExists, "ada is a reader already")

	_, err = m.revoke("ada", "")
	testkit.Check(t, err)
	m.invite("ada", access.Admin)
	testkit.Equal(t, "role", m.user("ada").Role, access.Admin)
}

func TestNamesOfAnyScriptAreTaken(t *testing.T) {
	m := newTeam(t)
	for _, name := range []string{"Zoë O'Neil-Smith", "北京", "Zoe\u0308", "ada_2@example.org", strings.Repeat("a", 64)} {
		testkit.Equal(t, "user", m.admit(m.invite(name, ""), access.Reader).User, name)
	}
}

func TestNamesThatCouldMisleadAreRefused(t *testing.T) {
	m := newTeam(t)
	owner := m.admit(m.gate.OwnerToken, access.Admin).User
	for _, name := range []string{"", " ada", "ada ", "a\nb", "a\tb", "a\x1b[0m", "a\u202eb", "a\u200bb", "\xff", "127.0.0.1:80", owner, strings.Repeat("é", 33)} {
		_, err := m.tryInvite(name, "", address)
		testkit.Fails(t, err, feature.ErrInvalid, "cannot be a user's name")
	}
	testkit.Equal(t, "stored accounts", string(m.store.data), "")
}

func TestAnInvitationNeedsARoleThatExistsAndAnAddressToReach(t *testing.T) {
	for says, c := range map[string]struct {
		role    access.Role
		servers string
	}{
		"there is no role":        {"Admin", address},
		"needs --address":         {access.Reader, ""},
		"not a server's address":  {access.Reader, "gis.example.org"},
		"an address to listen on": {access.Reader, address + ",0.0.0.0:7447"},
	} {
		m := newTeam(t)
		_, err := m.tryInvite("ada", c.role, c.servers)
		testkit.Fails(t, err, feature.ErrInvalid, says)
		testkit.Equal(t, "stored accounts", string(m.store.data), "")
	}
}

func TestOnlyAKnownUserGetsOnlyAKnownRole(t *testing.T) {
	m := newTeam(t)
	m.invite("ada", access.Reader)
	testkit.Check(t, m.setRole("ADA", access.Editor))
	testkit.Fails(t, m.setRole("bob", access.Admin), feature.ErrNotFound, `no user "bob"`)
	testkit.Fails(t, m.setRole("ada", ""), feature.ErrInvalid, "there is no role")
	testkit.Equal(t, "role", m.user("ada").Role, access.Editor)
}

func TestRevokingEndsOneTokenOrAllOfOneUser(t *testing.T) {
	m := newTeam(t)
	first, second, third, bob := m.invite("ada", ""), m.invite("ada", ""), m.invite("ada", ""), m.invite("bob", "")
	count, err := m.revoke("ada", m.user("ada").Tokens[1].ID())
	testkit.Check(t, err)
	testkit.Equal(t, "tokens revoked by id", count, 1)
	testkit.Fails(t, m.try(second, access.Reader), access.ErrStranger, "revoked")
	m.admit(first, access.Reader)

	count, err = m.revoke("ada", "")
	testkit.Check(t, err)
	testkit.Equal(t, "tokens revoked by name", count, 2)
	testkit.Fails(t, m.try(third, access.Reader), access.ErrStranger, "revoked")
	m.admit(bob, access.Reader)
}

func TestRevokingWhatIsNotThereFailsWithoutRepeatingASecret(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", "")
	_, err := m.revoke("bob", "")
	testkit.Fails(t, err, feature.ErrNotFound, "no user")
	_, err = m.revoke("ada", token)
	testkit.Fails(t, err, feature.ErrNotFound, "no token with that id")
	testkit.Equal(t, "the error has the token", strings.Contains(err.Error(), token), false)
}

func TestRevokingTheLastAdminLeavesTheDatabaseShutToAllButItsOwner(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", access.Admin)
	_, err := m.revoke("ada", "")
	testkit.Check(t, err)
	testkit.Fails(t, m.try(token, access.Reader), access.ErrStranger, "revoked")
	testkit.Fails(t, m.try("", access.Reader), access.ErrStranger, "needs a token")
	m.admit(m.gate.OwnerToken, access.Admin)
}
