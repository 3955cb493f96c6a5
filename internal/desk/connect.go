package desk

import (
	"errors"
	"strings"

	"cairn/feature"
	"cairn/internal/dial"
	"cairn/internal/home"
)

// IsSecret reports whether text may hold a token, as an invitation does even when it is cut short.
func IsSecret(text string) bool { return home.IsInvitation(text) || strings.Contains(text, "@") }

// Connect opens the servers at some addresses, or those of an invitation, and calls done
// with what is wrong with the text, if anything. A token goes only into the credentials file.
func (d *Desk) Connect(text string, done func(error)) {
	d.files.Put(func() {
		var servers string
		var err error
		if IsSecret(text) {
			servers, err = home.Join(text)
		} else {
			var addresses []string
			addresses, err = dial.Addresses(text)
			servers = strings.Join(addresses, ",")
		}
		d.back(d.ctx, func() {
			if err == nil {
				d.Open(Source{Server: servers}, false, nil)
			}
			done(err)
		})
	})
}

// Denied reports whether the server is there, and will not have this user.
func (l Link) Denied() bool { return errors.Is(l.Problem, feature.ErrDenied) }
