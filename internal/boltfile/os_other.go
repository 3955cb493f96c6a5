//go:build !unix

package boltfile

import "io/fs"

// takeOwner leaves the matter to the folder's permissions.
func takeOwner(string, fs.FileInfo) error { return nil }
