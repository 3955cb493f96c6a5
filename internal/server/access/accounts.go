package access

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
)

const format = 1

// A Store keeps a database's accounts, as bytes that it does not read. They are empty at first.
type Store interface {
	Accounts(ctx context.Context) ([]byte, error)
	// UpdateAccounts is atomic, and may call change more than once.
	UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error
}

// Accounts are the users of a database, and the key by which they know its servers.
type Accounts struct {
	Format int `json:"format"`
	// Users are never removed, so that revoking the last cannot open the database to all.
	Users []*User `json:"users"`
	// Servers are those of the last invitation.
	Servers string `json:"servers"`
	// Key is in PKCS #8 form, and Certificate in DER.
	Key         []byte `json:"key"`
	Certificate []byte `json:"certificate"`
}

// A User is a name in the history, with a token for each device or script.
type User struct {
	Name   string  `json:"name"`
	Role   Role    `json:"role"`
	Tokens []Token `json:"tokens"`
}

// A Token is what the database knows of one.
type Token struct {
	// Hash is a plain SHA-256: a token has 130 random bits, so needs no slow one.
	Hash    string    `json:"hash"`
	Created time.Time `json:"created"`
}

// ID names the token in lists.
func (t Token) ID() string { return t.Hash[:min(8, len(t.Hash))] }

func newToken() string { return contact.TokenPrefix + rand.Text() }

func hash(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

func decode(data []byte) (*Accounts, error) {
	a := &Accounts{Format: format}
	if len(data) == 0 {
		return a, nil
	}
	switch err := json.Unmarshal(data, a); {
	case a.Format > format:
		return nil, fault.New(feature.ErrNewerFormat, "the database's users have format %d, and this version of Cairn reads up to format %d; upgrade Cairn", a.Format, format)
	case err != nil || !a.whole():
		return nil, fault.New(feature.ErrInvalid, "the database's list of users is damaged; move the file away and restore a backup")
	}
	return a, nil
}

// whole is false if damage to a member's name has lost the users or a hash. Either would
// let in a call without a token. An empty list is stored as [], so is not nil.
func (a *Accounts) whole() bool {
	return a.Users != nil && !slices.ContainsFunc(a.Users, func(u *User) bool {
		return u == nil || slices.ContainsFunc(u.Tokens, func(t Token) bool { return t.Hash == "" })
	})
}

// Read returns the accounts in a store.
func Read(ctx context.Context, store Store) (*Accounts, error) {
	data, err := store.Accounts(ctx)
	if err != nil {
		return nil, err
	}
	return decode(data)
}

// Update changes the accounts in a store, unless change fails.
func Update(ctx context.Context, store Store, change func(*Accounts) error) error {
	return store.UpdateAccounts(ctx, func(data []byte) ([]byte, error) {
		a, err := decode(data)
		if err == nil {
			err = change(a)
		}
		if err != nil {
			return nil, err
		}
		return json.Marshal(a)
	})
}

// User finds a user. Names that differ only by case are the same.
func (a *Accounts) User(name string) (*User, error) {
	if i := slices.IndexFunc(a.Users, func(u *User) bool { return strings.EqualFold(u.Name, name) }); i >= 0 {
		return a.Users[i], nil
	}
	return nil, fault.New(feature.ErrNotFound, "there is no user %q; the command users lists them", name)
}

func validateName(name string) error {
	const longest = 64
	odd := func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.M, unicode.N) && !strings.ContainsRune(" .-_@'", r)
	}
	if name == "" || len(name) > longest || name != strings.TrimSpace(name) || strings.ContainsFunc(name, odd) {
		return fault.New(feature.ErrInvalid, "%q cannot be a user's name; use up to %d bytes of letters, digits, inner spaces and . - _ @ '", name, longest)
	}
	return nil
}

// Invite returns a new token of a user, who is added if need be. An empty role
// or list of servers means the same as before.
func (a *Accounts) Invite(name string, role Role, servers string) (user *User, token string, err error) {
	if user, err = a.User(name); err != nil {
		user = &User{Name: name, Role: Reader}
		a.Users = append(a.Users, user)
	}
	role = cmp.Or(role, user.Role)
	if err := cmp.Or(validateName(name), role.validate()); err != nil {
		return nil, "", err
	}
	if role != user.Role && len(user.Tokens) > 0 {
		return nil, "", fault.New(feature.ErrExists, "%s is %s already; leave out --role for another token, or change it with the command role", user.Name, user.Role.Article())
	}
	if servers = cmp.Or(servers, a.Servers); servers == "" {
		return nil, "", fault.New(feature.ErrInvalid, "the first invitation needs --address HOST:PORT, where the user will reach the server")
	}
	addresses, err := contact.Addresses(servers)
	if err == nil {
		err = a.certify(addresses)
	}
	if err != nil {
		return nil, "", err
	}
	token, a.Servers = newToken(), strings.Join(addresses, ",")
	user.Role, user.Tokens = role, append(user.Tokens, Token{hash(token), time.Now().UTC().Truncate(time.Second)})
	return user, token, nil
}

// SetRole changes what all of a user's tokens may do.
func (a *Accounts) SetRole(name string, role Role) error {
	user, err := a.User(name)
	if err = cmp.Or(err, role.validate()); err == nil {
		user.Role = role
	}
	return err
}

// Revoke removes one token of a user, or all if id is empty, and counts them.
func (a *Accounts) Revoke(name, id string) (int, error) {
	user, err := a.User(name)
	if err != nil {
		return 0, err
	}
	had := len(user.Tokens)
	user.Tokens = slices.DeleteFunc(user.Tokens, func(t Token) bool { return id == "" || t.ID() == id })
	if id != "" && len(user.Tokens) == had { // id is not repeated, in case it is the token itself
		return 0, fault.New(feature.ErrNotFound, "%s has no token with that id; the command users lists the ids", user.Name)
	}
	return had - len(user.Tokens), nil
}
