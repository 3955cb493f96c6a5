package postgis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/server/store"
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
	if err := db.takeInWrites(ctx); err != nil {
		return catalog, err
	}
	err = inScratch(func(path string) error {
		file, err := store.Open(path)
		if err != nil {
			return err
		}
		accounts, err := db.export(ctx, file, unbound)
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

// takeInWrites makes commits of what other programs have written, as there may be no server to do so.
func (db *DB) takeInWrites(ctx context.Context) error {
	var readOnly bool // as a standby is
	if err := db.pool.QueryRow(ctx, `SELECT current_setting('transaction_read_only')::boolean`).Scan(&readOnly); err != nil || readOnly {
		return db.explain(err)
	}
	// The first turn finds the tables that must be read again, and the second takes what that finds.
	err := db.pollWhere(ctx, "true")
	if err == nil {
		err = db.awaitTurn(ctx, (*turn).takeChanges)
	}
	if err == nil {
		err = (&Rereader{DB: db}).Run(ctx)
	}
	if err != nil {
		return err
	}
	return db.awaitTurn(ctx, (*turn).takeChanges)
}

// Fill makes a database that has never had a commit a copy of such a file.
func (db *DB) Fill(ctx context.Context, backup io.Reader) (store.Restoration, error) {
	return db.receive(ctx, backup, func(from store.Snapshot, accounts []byte) (store.Restoration, error) {
		return db.fill(ctx, from, accounts)
	})
}

// receive checks a backup, has it installed, and waits until every server goes by the outcome.
func (db *DB) receive(ctx context.Context, backup io.Reader, install func(from store.Snapshot, accounts []byte) (store.Restoration, error)) (r store.Restoration, err error) {
	err = inScratch(func(path string) error {
		in, err := store.Receive(path, backup)
		if err != nil {
			return err
		}
		defer in.Close()
		accounts, err := in.Accounts()
		if err != nil {
			return err
		}
		return in.View(func(s store.Snapshot) (err error) {
			r, err = install(s, accounts)
			r.Catalog = in.Catalog
			return err
		})
	})
	if errors.Is(err, ErrInDoubt) {
		return r, fault.New(feature.ErrUnknown, "the backup may or may not be in place (%v); look in the log before repeating this", err)
	} else if err != nil {
		return r, err
	}
	var revision, accounts int64
	if err = db.pool.QueryRow(ctx, `SELECT (SELECT coalesce(max(revision), 0) FROM _cairn.log), version FROM _cairn.accounts`).Scan(&revision, &accounts); err == nil {
		err = db.awaitServers(ctx, func(s server) bool { return s.Locked >= revision && s.Accounts >= accounts })
	}
	if err != nil {
		return r, fault.New(feature.ErrUnknown, "the backup is in place, but clients may read the old data for one more lease: %v", db.explain(err))
	}
	return r, nil
}
