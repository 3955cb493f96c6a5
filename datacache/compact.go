package datacache

import (
	"cmp"
	"os"

	bolt "go.etcd.io/bbolt"

	"cairn/internal/base/boltfile"
)

const (
	// leastCompacted is the size below which a file is left alone, as it grows by 1 MiB at a time.
	leastCompacted = 4 << 20
	// copyBytes bounds the memory that a compaction takes.
	copyBytes = 16 << 20
)

func (c *DataCache) copyPath() string { return c.path() + ".new" }

func (c *DataCache) measureFile() int64 {
	if info, err := os.Stat(c.path()); err == nil {
		c.store.bytes.Store(info.Size())
	}
	return c.store.bytes.Load()
}

// allowedFileBytes returns the size beyond which the file is compacted. It needs c.mu.
func (c *DataCache) allowedFileBytes(cleared bool) float64 {
	bytes := c.disk.Counts().Bytes + c.pinnedBytes
	for _, note := range c.notes {
		bytes += int64(len(note))
	}
	if !cleared {
		bytes = max(bytes, c.diskBudget)
	}
	return max(1.5*float64(bytes), leastCompacted)
}

// compact replaces the file by a copy, as bbolt's files never shrink. Reads go on
// meanwhile. It needs store.flushing, so that nothing is written.
func (c *DataCache) compact(file *cacheFile) {
	c.store.swapping.RLock()
	err := file.copyTo(c.copyPath())
	c.store.swapping.RUnlock()

	c.store.swapping.Lock()
	// Without a copy, as on a full disk, the file is only larger than it should be.
	replace := err == nil && c.store.file == file
	if replace {
		var next *boltfile.File
		if err = cmp.Or(file.Close(), os.Rename(c.copyPath(), c.path())); err == nil { // Windows cannot replace an open file
			next, err = boltfile.Open(c.path(), format)
		}
		if err == nil {
			c.store.file = &cacheFile{next}
		}
	}
	c.store.swapping.Unlock()
	_ = os.Remove(c.copyPath()) // it is gone unless something failed
	if replace && err != nil {
		c.recover(file, err)
	}
	c.measureFile()
}

func (f *cacheFile) copyTo(path string) error {
	target, err := boltfile.Open(path, format)
	if err != nil {
		return err
	}
	err = f.View(func(from *bolt.Tx) (err error) {
		for _, name := range format.Buckets {
			source := from.Bucket(name).Cursor()
			for key, value := source.First(); key != nil && err == nil; {
				err = target.Update(func(to *bolt.Tx) (err error) {
					bucket := filled(to, name)
					for bytes := 0; key != nil && bytes < copyBytes && err == nil; key, value = source.Next() {
						bytes, err = bytes+len(value), bucket.Put(key, value)
					}
					return err
				})
			}
		}
		return err
	})
	return cmp.Or(err, target.Close())
}
