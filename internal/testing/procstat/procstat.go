// Package procstat tells benchmarks what another process has used. So far it knows how only on Linux.
package procstat

import "time"

// Usage is what a process has had from the system. Sizes are in bytes.
type Usage struct {
	// CPU is its time on all cores, in the kernel too.
	CPU time.Duration
	// Resident is its memory now, and PeakResident the most that it has had.
	Resident, PeakResident int64
	// Anonymous is Resident without mapped files, which the system can take back.
	Anonymous int64
}

// Read returns the usage of a running process. On a system that it does not
// know, the error matches [errors.ErrUnsupported].
func Read(pid int) (Usage, error) { return read(pid) }
