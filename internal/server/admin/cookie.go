package admin

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"cairn/internal/base/contact"
)

// A server leaves a cookie beside its file, so that whoever could open the file
// if it were free can administer it while it is not. It holds an invitation.
func cookiePath(db string) string {
	resolved, _ := filepath.EvalSymlinks(db) // failing that, the name as it was given
	return cmp.Or(resolved, db) + ".owner"
}

// LeaveCookie writes the cookie of a database that the caller has open, and returns the function that removes it.
func LeaveCookie(db string, owner contact.Invitation) (remove func(), err error) {
	path := cookiePath(db)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	_, err = file.WriteString(owner.Text() + "\n")
	return func() { _ = os.Remove(path) }, cmp.Or(err, file.Close())
}

// ReadCookie returns the invitation that the server of a file has left.
func ReadCookie(db string) (contact.Invitation, error) {
	text, err := os.ReadFile(cookiePath(db))
	if err != nil {
		return contact.Invitation{}, err
	}
	return contact.ParseInvitation(string(text))
}
