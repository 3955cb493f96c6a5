package desktop

import (
	"errors"
	"strings"

	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/contact"
)

// IsSecret reports whether text may hold a token, as an invitation does even when it is cut short.
func IsSecret(text string) bool { return config.IsInvitation(text) || strings.Contains(text, "@") }

// Connect opens the servers at some addresses, or those of an invitation, and calls done
// with what is wrong with the text, if anything. A token goes only into the credentials file.
func (d *Desktop) Connect(text string, done func(error)) {
	d.files.Put(func() {
		var servers string
		var err error
		if IsSecret(text) {
			servers, err = config.Join(text)
		} else {
			var addresses []string
			addresses, err = contact.Addresses(text)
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
