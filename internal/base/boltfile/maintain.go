package boltfile

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	bolt "go.etcd.io/bbolt"
)

// Check reports the first fault in the file's structure. Writes wait while the
// free pages are accounted for, as bbolt keeps only one list of them.
func (f *File) Check() error {
	// bbolt checks on a goroutine of its own, where a wild pointer would end the process, so they are followed here first.
	if err := f.View(func(tx *bolt.Tx) error { return tx.ForEach(func(_ []byte, b *bolt.Bucket) error { return touch(b) }) }); err != nil {
		return err
	}
	f.writing.Lock()
	defer f.writing.Unlock()
	return f.View(func(tx *bolt.Tx) (err error) {
		for problem := range tx.Check() {
			err = cmp.Or(err, problem)
		}
		return err
	})
}

func touch(b *bolt.Bucket) error {
	return b.ForEach(func(key, value []byte) error {
		if runtime.KeepAlive(key[0] ^ key[len(key)-1]); value == nil {
			return touch(b.Bucket(key))
		}
		return nil
	})
}

// Compact rewrites the file without its free pages, and returns its size before
// and after. Writes wait for it; reads go on, and finish in the file that they began in.
func (f *File) Compact() (before, after int64, err error) {
	const transactionBytes = 16 << 20
	f.writing.Lock()
	defer f.writing.Unlock()
	old := f.current
	path, err := filepath.EvalSymlinks(f.path)
	info, statErr := old.file.Stat()
	if err = cmp.Or(err, statErr); err != nil {
		return 0, 0, err
	}
	draft := path + ".compacting"
	_ = os.Remove(draft) // left by a crash, if it is there
	fresh, err := openHandle(draft)
	if err != nil {
		return 0, 0, err
	}
	defer func() {
		if f.current != fresh {
			err = cmp.Or(err, fresh.db.Close(), os.Remove(draft))
		}
	}()
	fresh.db.NoSync = true
	err = guard(func() error { return bolt.Compact(fresh.db, old.db, transactionBytes) })
	fresh.db.NoSync = false
	packed, statErr := fresh.file.Stat()
	if err = cmp.Or(err, statErr, fresh.db.Sync()); err != nil || packed.Size() >= info.Size() {
		return info.Size(), info.Size(), err
	}
	if err := Replace(draft, path); err != nil {
		return 0, 0, err
	}
	f.mu.Lock()
	f.current = fresh
	f.mu.Unlock()
	f.retired.Go(func() {
		old.users.Wait()
		_ = old.db.Close() // nothing in it is needed
	})
	return info.Size(), packed.Size(), nil
}

// Replace renames a finished draft to path, with the owner and mode of the file that was there.
func Replace(draft, path string) error {
	info, err := os.Stat(path)
	if err == nil {
		err = cmp.Or(os.Chmod(draft, info.Mode().Perm()), takeOwner(draft, info))
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	SyncDir(path)
	return nil
}

// SyncDir makes a file's new name durable, on the systems that allow it.
func SyncDir(path string) {
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
}
