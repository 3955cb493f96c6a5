//go:build !unix && postgis

package e2e

import "errors"

var errCannotFreeze = errors.New("these tests know how to freeze a process only on Unix")

func (process) freeze() error { return errCannotFreeze }

func (process) thaw() error { return errCannotFreeze }
