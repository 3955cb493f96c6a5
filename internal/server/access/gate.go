package access

import (
	"cmp"
	"context"
	"crypto/tls"
	"sync"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

// ErrStranger is the kind of denial that another token may get past.
var ErrStranger = fault.New(feature.ErrDenied, "not known")

// owner is the name of whoever can read the server's files. No user can have it.
const owner = "(owner)"

// A Gate lets calls into a server, and ends those that lose their right. It does no I/O.
type Gate struct {
	// OwnerToken is an admin's, for as long as the gate lasts.
	OwnerToken string
	exposed    bool
	maxCalls   int

	mu          sync.Mutex
	open        bool // to callers without a token
	byHash      map[string]*User
	certificate *tls.Certificate
	passes      map[string]map[*Pass]bool // by user, or by connection if there are no users
}

// NewGate returns a gate that is shut until it is loaded. One that is exposed to
// other machines always wants a token.
func NewGate(exposed bool, maxCalls int) *Gate {
	return &Gate{OwnerToken: newToken(), exposed: exposed, maxCalls: maxCalls, passes: map[string]map[*Pass]bool{}}
}

// Load puts accounts into force.
func (g *Gate) Load(a *Accounts) error {
	certificate, err := a.TLS()
	if err != nil {
		return err
	}
	byHash := map[string]*User{hash(g.OwnerToken): {Name: owner, Role: Admin}}
	for _, user := range a.Users {
		for _, token := range user.Tokens {
			byHash[token.Hash] = user
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open, g.byHash, g.certificate = len(a.Users) == 0 && !g.exposed, byHash, certificate
	for _, passes := range g.passes {
		for p := range passes {
			if err := g.check(p.hash, p.role); err != nil {
				p.End(err)
			}
		}
	}
	return nil
}

// Certificate returns the generated one, or nil.
func (g *Gate) Certificate() *tls.Certificate {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.certificate
}

// check needs g.mu.
func (g *Gate) check(tokenHash string, needed Role) error {
	switch user := g.byHash[tokenHash]; {
	case user != nil && user.Role.Covers(needed), user == nil && g.open && Editor.Covers(needed):
		return nil
	case user != nil:
		return fault.New(feature.ErrDenied, "%s is %s, and only %s may do that; an admin can change the role", user.Name, user.Role.Article(), needed.Article())
	case g.open:
		return fault.New(feature.ErrDenied, "the database has no users, so no admin; run the command as spatialserver COMMAND --db DATABASE on the server's machine")
	case tokenHash == "":
		return fault.New(ErrStranger, "the server needs a token; ask an admin for an invitation, and paste it into spatialctl join or the app's Team → Join with an invitation")
	default:
		return fault.New(ErrStranger, "the server does not know your token, which may have been revoked; ask an admin for a new invitation")
	}
}

// A Pass is one call's right to be in the server.
type Pass struct {
	// User is empty if the database has none.
	User string
	// Caller is whose limits the call counts against: the user, or else the connection.
	Caller string
	// Context ends with the call. Its cause says why, if that was the server's decision.
	Context context.Context
	// End ends Context.
	End context.CancelCauseFunc

	gate *Gate
	hash string
	role Role
}

type passKey struct{}

// PassOf returns the pass of a context that comes from [Pass.Context], or nil.
func PassOf(ctx context.Context) *Pass {
	p, _ := ctx.Value(passKey{}).(*Pass)
	return p
}

// Admit lets in a call that needs a role, and counts it as open until ctx ends.
func (g *Gate) Admit(ctx context.Context, token, peer string, needed Role) (*Pass, error) {
	p := &Pass{gate: g, role: needed}
	if token != "" {
		p.hash = hash(token)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.check(p.hash, needed); err != nil {
		return nil, err
	}
	if user := g.byHash[p.hash]; user != nil {
		p.User = user.Name
	}
	caller := cmp.Or(p.User, peer)
	p.Caller = caller
	if len(g.passes[caller]) >= g.maxCalls {
		return nil, fault.New(wire.ErrBusy, "%s has %d calls open, which is the limit; close some programs, or raise the server's --max-calls", caller, g.maxCalls)
	}
	if g.passes[caller] == nil {
		g.passes[caller] = map[*Pass]bool{}
	}
	g.passes[caller][p] = true
	p.Context, p.End = context.WithCancelCause(context.WithValue(ctx, passKey{}, p))
	context.AfterFunc(ctx, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if delete(g.passes[caller], p); len(g.passes[caller]) == 0 {
			delete(g.passes, caller)
		}
	})
	return p, nil
}

// Require fails unless the caller has a role at this moment.
func (p *Pass) Require(role Role) error {
	p.gate.mu.Lock()
	defer p.gate.mu.Unlock()
	return p.gate.check(p.hash, role)
}
