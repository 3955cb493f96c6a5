//go:build !linux

package procstat

import (
	"errors"
	"fmt"
	"runtime"
)

func read(int) (Usage, error) {
	return Usage{}, fmt.Errorf("reading the usage of a process on %s: %w", runtime.GOOS, errors.ErrUnsupported)
}
