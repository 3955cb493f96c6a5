//go:build unix

package boltfile

import (
	"io/fs"
	"os"
	"syscall"
)

// takeOwner keeps a service's file its own when root has replaced it.
func takeOwner(path string, from fs.FileInfo) error {
	if stat, ok := from.Sys().(*syscall.Stat_t); ok && os.Geteuid() == 0 {
		return os.Chown(path, int(stat.Uid), int(stat.Gid))
	}
	return nil
}

// unlock is for after a panic in bbolt's Open, whose map of the file would keep it locked once it is closed.
func unlock(file *os.File) { _ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN) } // it fails if bbolt has closed it
