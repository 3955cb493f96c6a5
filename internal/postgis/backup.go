package postgis

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"cairn/feature"
	"cairn/internal/store"
)

// inScratch runs some work with the path of a file that is removed afterwards.
func inScratch(work func(path string) error) error {
	dir, err := os.MkdirTemp("", "cairn-")
	if err != nil {
		return fmt.Errorf("cannot make a temporary file: %w; set TMPDIR to a folder with room for the database", err)
	}
	defer os.RemoveAll(dir)
	return work(filepath.Join(dir, "backup.db"))
}

// Backup writes a database file of one revision.
func (db *DB) Backup(ctx context.Context, w io.Writer) (catalog feature.Catalog, err error) {
	err = inScratch(func(path string) error {
		file, err := store.Open(path)
		if err != nil {
			return err
		}
		accounts, err := db.Export(ctx, file)
		if err == nil && len(accounts) > 0 {
			err = file.UpdateAccounts(func([]byte) ([]byte, error) { return accounts, nil })
		}
		if err == nil {
			catalog, err = file.Backup(w)
		}
		return cmp.Or(err, file.Close())
	})
	return catalog, err
}

// Restore fills a database that has never had a commit from such a file. It would
// not be for Cairn to replace the tables of one that has, which others may depend on.
func (db *DB) Restore(ctx context.Context, backup io.Reader) (r store.Restoration, err error) {
	err = inScratch(func(path string) error {
		in, err := store.Receive(path, backup)
		if err != nil {
			return err
		}
		defer in.Close()
		theirs, err := in.Accounts()
		own, problem := db.Accounts(ctx)
		if err = cmp.Or(err, problem); err != nil {
			return err
		}
		r = store.Restoration{Catalog: in.Catalog, UsersRestored: len(own) == 0 && len(theirs) > 0}
		return in.View(func(s store.Snapshot) error { return db.fill(ctx, s, theirs) })
	})
	return r, err
}
