package feature

import "errors"

// The kinds of failure that a caller can act on. Match them with [errors.Is];
// the returned error's own text names the cause.
var (
	// ErrInvalid means that the request or its data is at fault.
	ErrInvalid = errors.New("invalid")
	// ErrNotFound means that a feature, a layer or a database does not exist.
	ErrNotFound = errors.New("not found")
	// ErrExists means that a name is taken.
	ErrExists = errors.New("already exists")
	// ErrUnavailable means that the answer needs a database that is out of reach or cannot
	// be written. Nothing was applied.
	ErrUnavailable = errors.New("unavailable")
	// ErrDenied means that the server does not accept the token, that the user's role does not
	// allow the request, or that the server is not the one that was expected. Nothing was applied.
	ErrDenied = errors.New("denied")
	// ErrConflict means that a transaction lost to another. Nothing of it was applied.
	ErrConflict = errors.New("conflict")
	// ErrUnknown means that a commit was sent, and the server could not be asked whether it was applied.
	ErrUnknown = errors.New("outcome unknown")
	// ErrNewerFormat means that a file was written by a later version of Cairn.
	ErrNewerFormat = errors.New("newer format")
)
