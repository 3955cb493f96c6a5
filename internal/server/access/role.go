// Package access knows a database's users, and decides which calls a server lets in.
package access

import (
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// A Role says what a user may do.
type Role string

// Each role may do all that those before it may.
const (
	Reader Role = "reader"
	Editor Role = "editor"
	Admin  Role = "admin"
)

var roles = []Role{Reader, Editor, Admin}

// Covers reports whether the role may do what another may.
func (r Role) Covers(other Role) bool {
	needed := slices.Index(roles, other)
	return needed >= 0 && slices.Index(roles, r) >= needed
}

func (r Role) validate() error {
	if !slices.Contains(roles, r) {
		return fault.New(feature.ErrInvalid, "there is no role %q; choose reader, editor or admin", r)
	}
	return nil
}

// Article returns the role after "a" or "an".
func (r Role) Article() string {
	if r == Reader {
		return "a reader"
	}
	return fmt.Sprint("an ", r)
}
