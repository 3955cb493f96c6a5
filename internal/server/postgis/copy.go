package postgis

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Export makes a new store a copy of the database as it is at one moment, and returns its accounts.
func (db *DB) Export(ctx context.Context, to *store.Store) (accounts []byte, err error) {
	return db.export(ctx, to, func(l feature.Layer) feature.Layer { return l })
}

// unbound returns a layer without what only its table gives it.
func unbound(l feature.Layer) feature.Layer {
	l.Table, l.Fields = feature.Table{}, wire.Each(l.Fields, func(f feature.Field) feature.Field {
		f.Rules = feature.Rules{}
		return f
	})
	return l
}

func (db *DB) export(ctx context.Context, to *store.Store, describe func(feature.Layer) feature.Layer) (accounts []byte, err error) {
	err = db.inSnapshot(ctx, func(tx pgx.Tx) error {
		catalog, err := readCatalog(ctx, tx)
		if err != nil {
			return err
		}
		kept, err := tables(ctx, tx, `state IN ('listed', 'dropped')`, nil)
		var gone []feature.Layer
		for i := 0; i < len(kept) && err == nil; i++ {
			layer, isListed := catalog.Layer(kept[i].Layer)
			if !isListed {
				layer, err = kept[i].described()
				gone = append(gone, layer)
			}
			lastID, problem := kept[i].highestID(ctx, tx)
			if err = cmp.Or(err, problem); err == nil {
				err = to.FillLayer(ctx, layer, lastID, oneByOne(ctx, tx, layer.ID, true))
			}
		}
		for after := uint64(0); after < catalog.Revision && err == nil; after += mostEntries {
			rows, _ := tx.Query(ctx, `SELECT revision, commit_id, entry FROM _cairn.log WHERE revision > $1 ORDER BY revision LIMIT $2`, int64(after), mostEntries)
			entries, problem := pgx.CollectRows(rows, scanEntry)
			for _, entry := range entries {
				for _, batch := range entry.GetWrites().GetBatches() {
					problem = cmp.Or(problem, to.PutRuns(batch.GetId(), runsOf(ctx, tx, batch.GetId())))
				}
			}
			err = cmp.Or(problem, to.FillHistory(entries))
		}
		if err != nil {
			return err
		}
		catalog.Layers = wire.Each(catalog.Layers, describe)
		return cmp.Or(tx.QueryRow(ctx, `SELECT data FROM _cairn.accounts`).Scan(&accounts), to.FillCatalog(catalog, wire.Each(gone, describe)))
	})
	return accounts, err
}

var errUsed = fault.New(feature.ErrExists, "it has layers or a history of Cairn's already")

// fill makes a database that has never had a commit a copy of another, all or nothing. Its servers, if any, find that it has diverged.
func (db *DB) fill(ctx context.Context, from store.Snapshot, accounts []byte) (r store.Restoration, err error) {
	err = db.awaitTurn(ctx, func(tn *turn) (err error) {
		if tn.catalog.Revision > 0 {
			return fmt.Errorf("cannot fill %s: %w, so nothing was changed; use a new database", db.name, errUsed)
		}
		if _, err := tn.tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL lock_timeout = 0`); err != nil {
			return err
		}
		if err := tn.importLayers(from); err != nil {
			return err
		}
		tn.writes.Queue(`UPDATE _cairn.head SET database = $1, catalog = $2`, from.Catalog.Database, packCatalog(from.Catalog))
		if err := tn.importHistory(from); err != nil {
			return err
		}
		r.UsersRestored, err = tn.adoptAccounts(accounts)
		return err
	})
	if err == nil {
		db.ID = from.Catalog.Database
	}
	return r, err
}

// adoptAccounts takes a backup's only if there are none, so that a revoked token does not come back.
func (tn *turn) adoptAccounts(accounts []byte) (bool, error) {
	tag, err := tn.tx.Exec(tn.ctx, `UPDATE _cairn.accounts SET data = $1, version = version + 1 WHERE coalesce(length(data), 0) = 0 AND length($1::bytea) > 0`, accounts)
	return tag.RowsAffected() > 0, err
}

func (tn *turn) importLayers(from store.Snapshot) error {
	layers := slices.Clone(from.Catalog.Layers)
	for _, id := range from.Unlisted() {
		if description, err := from.Dropped(id); err != nil {
			return err
		} else if description != nil {
			layers = append(layers, wire.ToLayer(description))
		}
	}
	for i, layer := range layers {
		rows, err := from.Stored(layer.ID)
		if err != nil {
			return err
		}
		t, err := stage(tn.ctx, tn.tx, layer, rows)
		if err == nil && i < len(from.Catalog.Layers) {
			err = tn.addLayer(tn.tx, layer, true, nil)
		} else if err == nil {
			t.State = dropped
			err = t.save(tn.ctx, tn.tx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (tn *turn) importHistory(from store.Snapshot) error {
	for revision := uint64(1); revision <= from.Catalog.Revision; revision++ {
		commit, err := from.CommitAt(revision)
		entry, problem := from.Entry(revision)
		for _, batch := range entry.GetWrites().GetBatches() {
			problem = cmp.Or(problem, putBatch(tn.ctx, tn.tx, feature.LayerID(batch.GetTally().GetLayer()), batch.GetId(), from.Runs(batch.GetId())))
			tn.nameBatch(batch, revision)
		}
		if err = cmp.Or(err, problem, tn.queueEntry(&cairnv1.Mark{Revision: revision, Commit: commit}, entry)); err == nil && revision%mostEntries == 0 {
			err = tn.flush()
		}
		if err != nil {
			return err
		}
	}
	return nil
}
