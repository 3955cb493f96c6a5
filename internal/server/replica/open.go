package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"cairn/internal/base/boltfile"
	"cairn/internal/data/wire"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
)

// openCopy brings the first copy that no other server is using up to date.
func (r *Replica) openCopy(ctx context.Context) error {
	dir := r.options.Dir
	if dir == "" {
		cache, err := os.UserCacheDir()
		dir = filepath.Join(cache, "cairn-server")
		if err != nil {
			return fmt.Errorf("there is no folder for the server's copy of the database (%w); name one with --replica-dir", err)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot keep the server's copy of the database: %w; name another folder with --replica-dir", err)
	}
	for slot, rebuilt := 1, false; ; {
		path := filepath.Join(dir, fmt.Sprintf("%s-%d.db", filepath.Base(r.db.ID), slot))
		err := r.open(ctx, path)
		switch {
		case errors.Is(err, boltfile.ErrInUse):
			slot++
		case !rebuilt && (errors.Is(err, postgis.ErrDiverged) || errors.Is(err, boltfile.ErrDamaged)):
			if rebuilt = true; os.Remove(path) != nil {
				return err
			}
		default:
			return err
		}
	}
}

func (r *Replica) open(ctx context.Context, path string) (err error) {
	_, err = os.Stat(path)
	isNew := err != nil
	if r.store, err = store.Open(path); err != nil {
		return err
	}
	if isNew {
		_, err = r.db.Export(ctx, r.store)
	}
	if err == nil {
		err = r.readOn(ctx, r.db.Join(r.options.Lease))
	}
	if err != nil {
		_ = r.store.Close() // the first error is the one that matters
	}
	return err
}

// readOn applies the log without reporting, so that nobody waits for it.
func (r *Replica) readOn(ctx context.Context, member *postgis.Member) error {
	defer member.Leave(ctx, true)
	for {
		catalog, err := r.store.Catalog()
		if err != nil || catalog.Database != r.db.ID { // as when its making was cut off
			return cmp.Or(err, postgis.ErrDiverged)
		}
		news, err := member.Poll(ctx, wire.Head(wire.FromCatalog(catalog)))
		if err != nil || len(news.Entries) == 0 {
			return err
		}
		for _, group := range inGroups(news.Entries) {
			if err == nil {
				err = r.loadCreated(ctx, group)
			}
			if err == nil {
				err = firstFailure(r.store.Write(group))
			}
		}
		if err != nil || !news.More {
			return err
		}
	}
}

func firstFailure(results []store.Result) (err error) {
	for _, result := range results {
		err = cmp.Or(err, result.Err)
	}
	return err
}
