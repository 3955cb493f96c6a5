//go:build unix && postgis

package e2e

import "syscall"

// freeze stops a process without its knowing, as a paused virtual machine would.
func (p process) freeze() error { return p.Process.Signal(syscall.SIGSTOP) }

func (p process) thaw() error { return p.Process.Signal(syscall.SIGCONT) }
