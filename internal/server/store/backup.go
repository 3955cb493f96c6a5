package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
)

// Backup writes a database file of one revision, while commits go on.
func (s *Store) Backup(w io.Writer) (catalog feature.Catalog, err error) {
	err = s.View(func(snapshot Snapshot) error {
		catalog = snapshot.Catalog
		return boltfile.Copy(snapshot.tx, w)
	})
	return catalog, err
}

// Inspect is Check, and also returns the catalog.
func (s *Store) Inspect() (catalog feature.Catalog, err error) {
	if err := s.Check(); err != nil {
		return catalog, fault.New(boltfile.ErrDamaged, "the database is damaged (%w); restore a backup", err)
	}
	return s.Catalog()
}

// Compact gives free space back, and returns the file's size before and after. Only writes wait for it.
func (s *Store) Compact() (before, after int64, err error) {
	if before, after, err = s.file.Compact(); err != nil {
		err = fmt.Errorf("cannot compact the database, which is as it was: %w", err)
	}
	return before, after, err
}

// An Incoming is a backup that has passed its check, and waits beside the database that it is to replace.
type Incoming struct {
	// Store is open until Install or Close.
	*Store
	Catalog feature.Catalog
	target  string
}

// Receive reads and checks a backup for the database at path, which need not exist. The caller must Close it.
func Receive(path string, backup io.Reader) (_ *Incoming, err error) {
	in := &Incoming{target: path}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		in.target = resolved
	}
	draft, err := os.CreateTemp(filepath.Dir(in.target), filepath.Base(in.target)+".restoring-*")
	if err != nil {
		return nil, fmt.Errorf("cannot write beside %s: %w", path, errors.Unwrap(err))
	}
	defer func() {
		if err != nil {
			_ = os.Remove(draft.Name())
		}
	}()
	size, err := io.Copy(draft, backup)
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return nil, err
	}
	if size == 0 { // which Open would take for a new database
		return nil, fault.New(feature.ErrInvalid, "the backup is empty; nothing was changed")
	}
	if in.Store, err = Open(draft.Name()); err != nil {
		return nil, fault.New(feature.ErrInvalid, "%s; nothing was changed", strings.ReplaceAll(err.Error(), draft.Name(), "the backup"))
	}
	if in.Catalog, err = in.Inspect(); err != nil {
		in.Close()
		return nil, fault.New(feature.ErrInvalid, "the backup is damaged; nothing was changed, so try an earlier one")
	}
	return in, nil
}

// Close discards the backup, unless it has been installed.
func (in *Incoming) Close() { _, _ = in.Store.Close(), os.Remove(in.file.Path()) }

// A Restoration says what a restore did.
type Restoration struct {
	Catalog feature.Catalog
	// KeptAs is where the replaced database is, if there was one.
	KeptAs string
	// UsersRestored means that the accounts are the backup's, as there were none to keep.
	UsersRestored bool
	// Notes say what became of the layers of a database in PostgreSQL.
	Notes []string
}

// Install puts the backup in the place of the database, which must not be open.
// When it returns, no client has a lease on the old one. It keeps the old
// accounts, so that a revoked token does not come back.
func (in *Incoming) Install() (Restoration, error) {
	var accounts []byte
	open := []*Store{in.Store}
	_, err := os.Stat(in.target)
	exists := !errors.Is(err, fs.ErrNotExist)
	if exists {
		old, err := Open(in.target)
		if err == nil {
			defer old.Close() // its lock keeps others out meanwhile
			open = append(open, old)
			accounts, err = in.succeed(old)
		}
		if err != nil && !errors.Is(err, boltfile.ErrDamaged) {
			return Restoration{}, err
		}
	}
	own, err := in.Accounts()
	if err != nil {
		return Restoration{}, err
	}
	r := Restoration{Catalog: in.Catalog, UsersRestored: len(accounts) == 0 && len(own) > 0}
	// Windows renames no open file. So if another program opens one meanwhile, the rename fails.
	for i := 0; i < len(open) && runtime.GOOS == "windows"; i++ {
		if err := open[i].Close(); err != nil {
			return Restoration{}, err
		}
	}
	if exists {
		if r.KeptAs, err = keepAside(in.target); err != nil {
			return Restoration{}, fmt.Errorf("cannot keep the present database aside, so nothing was changed: %w", err)
		}
	}
	return r, cmp.Or(boltfile.Replace(in.file.Path(), in.target), in.Store.Close())
}

// succeed waits out the leases of the old database, and takes over its accounts.
func (in *Incoming) succeed(old *Store) (accounts []byte, err error) {
	lease, err := old.Outstanding()
	if err != nil {
		return nil, err
	}
	time.Sleep(min(lease, time.Minute))
	if accounts, err = old.Accounts(); err == nil && len(accounts) > 0 {
		err = in.UpdateAccounts(func([]byte) ([]byte, error) { return accounts, nil })
	}
	return accounts, cmp.Or(err, in.SetOutstanding(0))
}

// keepAside gives a file a second name, so that a crash never finds the first without one.
func keepAside(path string) (string, error) {
	for stamp := time.Now().UTC(); ; stamp = stamp.Add(time.Second) {
		aside := path + ".replaced-" + stamp.Format("20060102T150405Z")
		switch err := os.Link(path, aside); {
		case err == nil:
			return aside, nil
		case !errors.Is(err, fs.ErrExist): // a file system without links
			return aside, os.Rename(path, aside)
		}
	}
}
