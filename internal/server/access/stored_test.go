package access_test

import (
	"errors"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
)

// formatOne has the token "abc", whose SHA-256 is the first example of FIPS 180.
const formatOne = `{"format":1,"users":[` +
	`{"name":"ada","role":"editor","tokens":[{"hash":"ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad","created":"2025-01-02T03:04:05Z"}]},` +
	`{"name":"bob","role":"admin","tokens":[]}],"servers":"gis.example.org:7447","key":"","certificate":""}`

func unchanged(*access.Accounts) error { return nil }

func TestFormatOneIsReadAndWrittenAsEver(t *testing.T) {
	m := newTeam(t)
	m.store.data = []byte(formatOne)
	testkit.Check(t, m.update(unchanged))
	testkit.Equal(t, "stored accounts", string(m.store.data), formatOne)
	testkit.Equal(t, "user", m.admit("abc", access.Editor).User, "ada")
	testkit.Equal(t, "id of the token", m.user("ada").Tokens[0].ID(), "ba7816bf")
}

func TestAccountsThatWereStoredWithoutUsersStayOpen(t *testing.T) {
	m := newTeam(t)
	testkit.Check(t, m.update(unchanged))
	m.admit("", access.Editor)
}

func TestATokenIsNotStored(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", "")
	testkit.Equal(t, "the accounts have the token", strings.Contains(string(m.store.data), token[len(token)-20:]), false)
}

// refuses checks that stored accounts can be neither read nor overwritten.
func refuses(t *testing.T, stored string, kind error, says string) {
	t.Helper()
	store := &memoryStore{[]byte(stored)}
	_, err := access.Read(t.Context(), store)
	testkit.Fails(t, err, kind, says)
	testkit.Fails(t, access.Update(t.Context(), store, unchanged), kind, says)
	testkit.Equal(t, "stored accounts", string(store.data), stored)
}

func TestANewerFormatIsRefusedWhateverItsShape(t *testing.T) {
	for _, stored := range []string{`{"format":2,"users":[]}`, `{"format":2,"users":{"ada":"editor"}}`} {
		refuses(t, stored, feature.ErrNewerFormat, "upgrade Cairn")
	}
}

func TestDamagedAccountsAreRefused(t *testing.T) {
	for _, stored := range []string{formatOne[:len(formatOne)-1], formatOne + "x", "\x00", `[]`, `{"format":1,"users":[null]}`} {
		refuses(t, stored, feature.ErrInvalid, "damaged")
	}
}

func TestNoFlippedBitLetsInACallWithoutAToken(t *testing.T) {
	for bit := range 8 * len(formatOne) {
		store := &memoryStore{[]byte(formatOne)}
		store.data[bit/8] ^= 1 << (bit % 8)
		if a, err := access.Read(t.Context(), store); err == nil && admitsAnyone(t, a, false) {
			t.Errorf("anyone is let in by %s", store.data)
		}
	}
}

func admitsAnyone(t *testing.T, a *access.Accounts, exposed bool) bool {
	gate := access.NewGate(exposed, maxCalls)
	_ = gate.Load(a) // if that fails, the gate must stay shut
	_, err := gate.Admit(t.Context(), "", "peer", access.Reader)
	return err == nil
}

func FuzzStoredAccountsAreRefusedOrKeepStrangersOut(f *testing.F) {
	m := newTeam(f)
	m.invite("ada", access.Admin)
	f.Add(m.store.data)
	f.Add([]byte(formatOne))
	f.Add([]byte(`{"format":2}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		store := &memoryStore{data}
		a, err := access.Read(t.Context(), store)
		if err != nil {
			testkit.Equal(t, "the error says damaged or newer", errors.Is(err, feature.ErrInvalid) || errors.Is(err, feature.ErrNewerFormat), true)
			return
		}
		testkit.Equal(t, "an exposed gate admits anyone", admitsAnyone(t, a, true), false)
		testkit.Check(t, access.Update(t.Context(), store, unchanged))
		once := string(store.data)
		testkit.Check(t, access.Update(t.Context(), store, unchanged))
		testkit.Equal(t, "accounts written a second time", string(store.data), once)
	})
}
