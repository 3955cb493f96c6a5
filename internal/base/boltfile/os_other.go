//go:build !unix

package boltfile

import (
	"io/fs"
	"os"
)

// takeOwner leaves the matter to the folder's permissions.
func takeOwner(string, fs.FileInfo) error { return nil }

// unlock leaves that to closing.
func unlock(*os.File) {}
