package postgis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Restore checks a backup and puts its layers in the place of the present ones, whether or not servers are
// running. It returns once none of their clients can read what was there before.
//
// A database that has never had a commit becomes a copy, history and all. In any other the restore is one
// more commit. So it has its place among those of all servers, and what it replaces is kept as any dropped layer is.
func (db *DB) Restore(ctx context.Context, backup io.Reader, author string) (store.Restoration, error) {
	return db.receive(ctx, backup, func(from store.Snapshot, accounts []byte) (store.Restoration, error) {
		r, err := db.fill(ctx, from, accounts)
		if errors.Is(err, errUsed) {
			return (&restorer{db: db, from: from, staged: map[feature.LayerID]feature.Layer{}}).run(ctx, accounts, author)
		}
		return r, err
	})
}

// A restorer makes the commit that brings back a backup's layers.
type restorer struct {
	db   *DB
	from store.Snapshot
	// intact has the layers that are as the backup has them, and staged the copies of others, both by their ids in the backup.
	intact map[feature.LayerID]bool
	staged map[feature.LayerID]feature.Layer
}

func (re *restorer) run(ctx context.Context, accounts []byte, author string) (r store.Restoration, err error) {
	defer func() {
		for _, layer := range re.staged {
			_ = re.db.Discard(context.WithoutCancel(ctx), layer.ID) // unless it is listed, or else by Tidy
		}
	}()
	if err := re.db.inSnapshot(ctx, func(tx pgx.Tx) error { return re.findIntact(ctx, tx) }); err != nil {
		return r, err
	}
	// Commits go on while layers are staged, and may add to those that have to be.
	for deadline := time.Now().Add(patience); ; {
		var p plan
		err = re.db.awaitTurn(ctx, func(tn *turn) (err error) {
			if p, err = re.plan(tn); err == nil && len(p.unstaged) == 0 {
				r, err = re.commit(tn, p, accounts, author)
			}
			return err
		})
		switch {
		case err == nil && len(p.unstaged) > 0:
			if err := re.stage(ctx, p.unstaged); err != nil {
				return r, err
			}
			deadline = time.Now().Add(patience)
		case !errors.Is(err, errTableLocked) || time.Now().After(deadline):
			return r, err
		}
	}
}

// findIntact passes over a layer that cannot be read or is not what its table says, as a restore is the cure for that.
func (re *restorer) findIntact(ctx context.Context, tx pgx.Tx) error {
	re.intact = map[feature.LayerID]bool{}
	catalog, err := readCatalog(ctx, tx)
	for _, layer := range re.from.Catalog.Layers {
		if now, _ := catalog.Layer(layer.ID); now.Revision != layer.Revision || err != nil {
			continue
		}
		theirs, problem := re.from.CommitAt(layer.Revision)
		var same bool
		err = cmp.Or(problem, tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM _cairn.log WHERE revision = $1 AND commit_id = $2)`, int64(layer.Revision), int64(theirs)).Scan(&same))
		re.intact[layer.ID] = same && pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error { return re.db.checkLayer(ctx, tx, layer) }) == nil
	}
	return err
}

// A plan is what a restore has to do to one catalog.
type plan struct {
	dropped, created []feature.Layer
	// unstaged has the backup's layers that are needed and have no copy yet. The plan is whole only without any.
	unstaged []feature.Layer
	notes    []string
}

// plan leaves alone the layers that have not changed, and those that could not be got back: the ones
// of published tables, which are not Cairn's to rewrite, and of tables that are gone.
func (re *restorer) plan(tn *turn) (p plan, err error) {
	if err := tn.takeChanges(); err != nil {
		return p, err
	}
	found, err := tables(tn.ctx, tn.tx, `state = 'listed'`, nil)
	var staying []feature.Layer
	wanted := slices.Clone(re.from.Catalog.Layers)
	for _, t := range found {
		now, _ := tn.catalog.Layer(t.Layer)
		then, _ := re.from.Catalog.Layer(t.Layer)
		switch {
		case re.intact[now.ID] && now.Revision == then.Revision && tn.current(t) == nil:
			staying, wanted = append(staying, now), slices.DeleteFunc(wanted, func(l feature.Layer) bool { return l.ID == now.ID })
		case t.Found == nil:
			staying, p.notes = append(staying, now), append(p.notes, fmt.Sprintf("The layer %q stays as it is, being all that is left of the table %v.", now.Name, t))
		case !t.Owned:
			staying, p.notes = append(staying, now), append(p.notes, fmt.Sprintf("The layer %q stays as it is, being published from the table %v.", now.Name, t))
		default:
			p.dropped = append(p.dropped, now)
			p.notes = append(p.notes, fmt.Sprintf("The layer %q as it was before the restore is kept as the table %s.%s.", now.Name, ownSchema, hiddenName(now.ID)))
		}
	}
	for _, then := range wanted {
		layer, ready := re.staged[then.ID]
		if !ready {
			p.unstaged = append(p.unstaged, then)
		} else if store.NameIsFree(staying, layer.Name) != nil {
			layer.Name = besideName(layer.Name, slices.Concat(staying, wanted, p.created))
			p.notes = append(p.notes, fmt.Sprintf("The backup's %q is the layer %q.", then.Name, layer.Name))
		}
		p.created = append(p.created, layer)
	}
	for then, layer := range re.staged {
		if _, stays := (feature.Catalog{Layers: staying}).Layer(then); !stays {
			store.Redirect(p.created, then, layer.ID)
		}
	}
	return p, err
}

// besideName returns a free name for a backup's layer whose own is in use.
func besideName(name string, taken []feature.Layer) string {
	beside := fmt.Sprintf("%.180s_restored", name)
	for n := 2; store.NameIsFree(taken, beside) != nil; n++ {
		beside = fmt.Sprintf("%.180s_restored_%d", name, n)
	}
	return beside
}

// stage gives each copy a new id, as the old one may be that of a layer which is kept, and cached.
func (re *restorer) stage(ctx context.Context, layers []feature.Layer) error {
	for _, then := range layers {
		layer := then
		layer.ID, layer.Revision, layer.Restyled = feature.LayerID(rand.Uint64()), 0, 0
		re.staged[then.ID] = layer
		rows, err := re.from.Stored(then.ID)
		if err == nil {
			err = re.db.Stage(ctx, layer, renewed{rows})
		}
		if err == nil {
			err = re.db.AwaitLoaded(ctx, uint64(layer.ID))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (re *restorer) commit(tn *turn, p plan, accounts []byte, author string) (r store.Restoration, err error) {
	writes := &cairnv1.Writes{Layers: slices.Concat(
		wire.Each(p.dropped, func(l feature.Layer) *cairnv1.LayerChange { return &cairnv1.LayerChange{Before: wire.FromLayer(l)} }),
		wire.Each(p.created, func(l feature.Layer) *cairnv1.LayerChange { return &cairnv1.LayerChange{After: wire.FromLayer(l)} }))}
	if r.Notes = p.notes; len(writes.GetLayers()) == 0 {
		r.Notes = append(r.Notes, "No layer had to be replaced.")
	} else {
		note := feature.Note{Author: author, Message: fmt.Sprint("Restore a backup of revision ", re.from.Catalog.Revision)}
		if refused, err := tn.commit(draftOf(note, writes), nil); refused != nil || err != nil {
			return r, cmp.Or(err, refused)
		}
		r.Notes = append(r.Notes, fmt.Sprintf("The restore is revision %d of the history; spatialctl revert %[1]d undoes it.", tn.catalog.Revision))
	}
	for _, old := range p.dropped {
		if i := slices.IndexFunc(p.created, func(l feature.Layer) bool { return l.Name == old.Name }); i >= 0 && err == nil {
			err = tn.tables[p.created[i].ID].grantLike(tn.ctx, tn.tx, tn.tables[old.ID])
		}
	}
	if err == nil {
		r.UsersRestored, err = tn.adoptAccounts(accounts)
	}
	return r, err
}
