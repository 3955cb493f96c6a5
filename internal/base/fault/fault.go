// Package fault makes errors that read as plain sentences and still match one
// of the kinds in package feature.
package fault

import (
	"errors"
	"fmt"
)

type kinded struct {
	kind, cause error
}

func (e kinded) Error() string   { return e.cause.Error() }
func (e kinded) Unwrap() []error { return []error{e.kind, e.cause} }

// New formats an error like fmt.Errorf. It matches kind, whose text it leaves out.
func New(kind error, format string, args ...any) error {
	return kinded{kind, fmt.Errorf(format, args...)}
}

// Is reports whether an error was made by New, so is fit to be shown.
func Is(err error) bool {
	_, ok := errors.AsType[kinded](err)
	return ok
}
