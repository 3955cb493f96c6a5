// Package admin is the gRPC service that manages a database's users and storage.
// It runs in a server, or else in the process of the command that calls it.
package admin

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/server/access"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
)

// A Database is one to administer.
type Database interface {
	access.Store
	// Backup writes a database file of one revision.
	Backup(ctx context.Context, w io.Writer) (feature.Catalog, error)
	// Restore replaces all but the accounts with such a file.
	Restore(ctx context.Context, backup io.Reader) (store.Restoration, error)
	// Check reads everything, and fails at the first damage.
	Check(ctx context.Context) (feature.Catalog, error)
	// Compact gives free space back, and returns the size before and after.
	Compact(ctx context.Context) (before, after int64, err error)
	// OnPostGIS runs some work on the database, or fails with [ErrNeedsPostgreSQL].
	OnPostGIS(ctx context.Context, work func(*postgis.DB) error) error
}

// ErrNeedsPostgreSQL refuses what a file cannot do.
var ErrNeedsPostgreSQL = fault.New(feature.ErrInvalid, "only a database in PostgreSQL has tables to publish, and this one is a file")

// A shared database is one in PostgreSQL, whether or not it is being served.
type shared struct{ *postgis.DB }

func (s shared) OnPostGIS(_ context.Context, work func(*postgis.DB) error) error { return work(s.DB) }

func (s shared) Restore(ctx context.Context, backup io.Reader) (store.Restoration, error) {
	return s.DB.Restore(ctx, backup, author(ctx))
}

func (*file) OnPostGIS(context.Context, func(*postgis.DB) error) error { return ErrNeedsPostgreSQL }

// Validate reports a value of --db that is neither a path nor a URL of PostgreSQL.
func Validate(db string) error {
	if !IsFile(db) && !postgis.IsURL(db) {
		return fault.New(feature.ErrInvalid, "--db must be the path of a file, or a postgres:// URL")
	}
	return nil
}

// Open returns the database that --db names, without a server, and the function
// that closes it. It fails with [boltfile.ErrInUse] if a program has the file open.
func Open(ctx context.Context, db string, create bool) (Database, func() error, error) {
	if err := Validate(db); err != nil {
		return nil, nil, err
	}
	if postgis.IsURL(db) {
		opened, err := postgis.Open(ctx, db, create, nil)
		return shared{opened}, func() error { opened.Close(); return nil }, err
	}
	f := &file{path: db}
	if _, err := os.Stat(db); !errors.Is(err, fs.ErrNotExist) {
		// Damage is for each command to report, as restore is its cure.
		if err := f.open(); err != nil && !errors.Is(err, boltfile.ErrDamaged) {
			return nil, nil, err
		}
	} else if !create {
		return nil, nil, fault.New(feature.ErrNotFound, "there is no database %s; check the path", db)
	}
	return f, f.close, nil
}

// Fill copies a backup into a database that [Open] has just created.
func Fill(ctx context.Context, to Database, backup io.Reader) (store.Restoration, error) {
	if db, ok := to.(shared); ok {
		return db.Fill(ctx, backup)
	}
	return to.Restore(ctx, backup)
}

// IsFile tells a path from a URL.
func IsFile(db string) bool { return !strings.Contains(db, "://") }

// Describe returns a value of --db without any password.
func Describe(db string) string {
	if IsFile(db) {
		return db
	}
	if u, err := url.Parse(db); err == nil && !strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
	}
	scheme, _, _ := strings.Cut(db, "://")
	return scheme + "://…"
}

// A file is a database that no server has open. It is for one call at a time.
type file struct {
	path  string
	store *store.Store
}

func (f *file) open() (err error) {
	if f.store == nil {
		f.store, err = store.Open(f.path)
	}
	return err
}

func (f *file) close() error {
	s := f.store
	if f.store = nil; s == nil {
		return nil
	}
	return s.Close()
}

func (f *file) Accounts(context.Context) ([]byte, error) {
	if err := f.open(); err != nil {
		return nil, err
	}
	return f.store.Accounts()
}

func (f *file) UpdateAccounts(_ context.Context, change func([]byte) ([]byte, error)) error {
	if _, err := os.Stat(f.path); errors.Is(err, fs.ErrNotExist) {
		if _, err := change(nil); err != nil { // so that a mistake leaves no new file
			return err
		}
	}
	if err := f.open(); err != nil {
		return err
	}
	return f.store.UpdateAccounts(change)
}

func (f *file) Backup(_ context.Context, w io.Writer) (feature.Catalog, error) {
	if err := f.open(); err != nil {
		return feature.Catalog{}, err
	}
	return f.store.Backup(w)
}

func (f *file) Restore(_ context.Context, backup io.Reader) (store.Restoration, error) {
	incoming, err := store.Receive(f.path, backup)
	if err != nil {
		return store.Restoration{}, err
	}
	defer incoming.Close()
	if err := f.close(); err != nil {
		return store.Restoration{}, err
	}
	return incoming.Install()
}

func (f *file) Check(context.Context) (feature.Catalog, error) {
	if err := f.open(); err != nil {
		return feature.Catalog{}, err
	}
	return f.store.Inspect()
}

func (f *file) Compact(context.Context) (before, after int64, err error) {
	if err := f.open(); err != nil {
		return 0, 0, err
	}
	return f.store.Compact()
}
