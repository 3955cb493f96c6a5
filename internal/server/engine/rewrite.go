package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// inlineWeight is how much a rewrite's changes may weigh and still be the rows of an ordinary commit.
const inlineWeight, weightPerChange = 2 << 20, 128

var (
	errOvertaken = fault.New(feature.ErrConflict, "other commits keep changing the layer's fields, or much of its rows; nothing was applied, so try again")
	errNoChange  = errors.New("there is nothing to commit")
)

// A rewrite is a commit of any size that the engine works out itself, as for an import or a revert.
// It is planned on a snapshot while others go on committing, and then amended for what they did.
// A plan must not write to the store: a file that outgrows its map waits for every snapshot, and so would wait for ever.
type rewrite struct {
	engine *Engine
	// id is that of the commit, or 0 for any.
	id     uint64
	note   feature.Note
	layers []*cairnv1.LayerChange
	parts  []*part
	weight int
	// evenEmpty has it committed if it changes nothing.
	evenEmpty bool
}

// A part is a rewrite's changes to the rows of one layer. They are rows, or else a batch.
type part struct {
	*rewrite
	// layer is as the snapshot has it, and since is the snapshot's revision.
	layer feature.Layer
	since uint64
	// redo returns what a feature is to be, which another commit has changed since. It is nil if that makes no difference.
	redo func(s store.Snapshot, id feature.ID, planned, now *cairnv1.Row) (*cairnv1.Row, error)
	// whole means that the plan depends on the features that it leaves alone too.
	whole bool
	// rest, if set, plans the last changes once the snapshot has ended.
	rest func() error

	rows     []*cairnv1.RowChange
	packer   *store.Packer
	runs     heldRows // until the snapshot has ended
	batch    *cairnv1.Batch
	outlines []*cairnv1.Outline
}

// rewrite commits what plan makes of a snapshot, and returns the revision, or 0 if that was nothing.
func (e *Engine) rewrite(ctx context.Context, like rewrite, plan func(*rewrite, store.Snapshot) error) (revision uint64, err error) {
	const mostPlans = 4
	for range mostPlans {
		r := like
		r.engine, r.layers = e, slices.Clone(like.layers)
		if revision, err = r.run(ctx, plan); !errors.Is(err, errOvertaken) {
			break
		}
	}
	if errors.Is(err, errNoChange) {
		return 0, nil
	}
	return revision, err
}

func (r *rewrite) run(ctx context.Context, plan func(*rewrite, store.Snapshot) error) (revision uint64, err error) {
	e := r.engine
	defer func() {
		for _, p := range r.parts {
			if p.runs.close(); p.packer != nil {
				e.storage.EndBatch(context.WithoutCancel(ctx), p.packer.ID(), err != nil && !errors.Is(err, feature.ErrUnknown))
			}
		}
	}()
	err = e.Read(ctx, func(s store.Snapshot) error { return plan(r, s) })
	for i := 0; i < len(r.parts) && err == nil; i++ {
		err = r.parts[i].finish(ctx)
	}
	if err != nil {
		return 0, err
	}
	if revision, err = r.submit(ctx); err != nil {
		return 0, err
	}
	for _, p := range r.parts {
		if p.batch != nil && e.options.shortLived {
			_ = e.redrawLayer(ctx, p.layer.ID, foldFrom) // the commit stands without this
		}
	}
	return revision, nil
}

func (r *rewrite) newPart(s store.Snapshot, layer feature.Layer) *part {
	p := &part{rewrite: r, layer: layer, since: s.Catalog.Revision, runs: heldRows{dir: r.engine.store.Dir()}}
	r.parts = append(r.parts, p)
	return p
}

func cloneRow(row *cairnv1.Row) *cairnv1.Row {
	if row == nil {
		return nil
	}
	return &cairnv1.Row{Version: row.GetVersion(), Geometry: bytes.Clone(row.GetGeometry()), Attributes: bytes.Clone(row.GetAttributes())}
}

// changeOf returns nil if the rows are the same.
func changeOf(layer feature.LayerID, id feature.ID, before, after *cairnv1.Row) *cairnv1.RowChange {
	if (before == nil) == (after == nil) && bytes.Equal(before.GetGeometry(), after.GetGeometry()) && bytes.Equal(before.GetAttributes(), after.GetAttributes()) {
		return nil
	}
	change := &cairnv1.RowChange{Layer: uint64(layer), Id: int64(id), Before: cloneRow(before), After: cloneRow(after)}
	if after != nil {
		change.After.Version = 0
	}
	return change
}

// rowOf returns a feature, or nil. It is good only during the snapshot.
func rowOf(layer store.Layer, id feature.ID) (*cairnv1.Row, error) {
	row, exists, err := layer.Row(id)
	if !exists {
		return nil, err
	}
	return wire.FromRow(row), err
}

// change plans what a feature is to be. Ids must ascend.
func (p *part) change(id feature.ID, before, after *cairnv1.Row) error {
	change := changeOf(p.layer.ID, id, before, after)
	switch {
	case change == nil:
		return nil
	case p.packer != nil:
		return p.packer.Add(change)
	}
	if p.rows, p.weight = append(p.rows, change), p.weight+store.ChangeSize(change)+weightPerChange; p.weight <= inlineWeight {
		return nil
	}
	p.packer = store.NewPacker(p.layer.ID, p.holdRun)
	for _, change := range p.rows {
		if err := p.packer.Add(change); err != nil {
			return err
		}
	}
	p.rows = nil
	return nil
}

func (p *part) holdRun(run store.Run) error {
	_, err := p.runs.add(append(boltfile.Key(uint64(run.First), uint64(run.Last)), run.Data...))
	return err
}

func (p *part) stageRuns() error {
	w := p.engine.storage.StageBatch(p.packer.ID())
	err := p.runs.each(0, p.runs.size, func(held []byte) error {
		return w.Add(store.Run{First: feature.ID(boltfile.Number(held)), Last: feature.ID(boltfile.Number(held[8:])), Data: held[16:]})
	})
	return cmp.Or(err, w.Flush())
}

func (p *part) finish(ctx context.Context) (err error) {
	if p.rest != nil {
		err = p.rest()
	}
	if err != nil || p.packer == nil {
		return err
	}
	p.batch, p.outlines, err = p.packer.Finish()
	if err = cmp.Or(err, p.stageRuns(), p.engine.thinOverlays(ctx, p.layer.ID)); err != nil {
		return err
	}
	group, ctx := newCrew(ctx)
	group.Go(func() error { return p.engine.store.Overlay(ctx, p.layer.ID, p.batch.GetId()) })
	group.Go(func() error { return p.engine.storage.ShareBatch(ctx, p.layer.ID, p.batch.GetId()) })
	return group.Wait()
}

// submit goes on until no other commit comes between an amending and its own. After one has, it makes those to its layers wait.
func (r *rewrite) submit(ctx context.Context) (revision uint64, err error) {
	const mostAttempts, longestWait = 100, 100 * time.Millisecond
	e := r.engine
	for attempt := 1; ; attempt++ {
		var commit *cairnv1.Commit
		var refusal error
		grown := e.hub.NextCommit()
		err := e.storage.Submit(ctx, func() (*cairnv1.Commit, error) {
			refusal = e.store.View(func(s store.Snapshot) (err error) {
				commit, err = r.amended(s)
				return err
			})
			return commit, refusal
		})
		if err == nil {
			return e.revisionOf(commit.GetId())
		}
		if refusal != nil || !errors.Is(err, feature.ErrConflict) || attempt == mostAttempts {
			return 0, err
		}
		if attempt == 1 {
			defer e.reserved.hold(wire.Each(r.parts, func(p *part) feature.LayerID { return p.layer.ID }))()
		}
		select {
		case <-grown:
		case <-time.After(min(time.Duration(attempt)*time.Millisecond*5, longestWait)):
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (e *Engine) revisionOf(commit uint64) (revision uint64, err error) {
	err = e.store.View(func(s store.Snapshot) error {
		for revision = s.Catalog.Revision; ; revision-- {
			if id, err := s.CommitAt(revision); id == commit || err != nil {
				return err
			}
		}
	})
	return revision, err
}

// amended returns the commit that does to a later snapshot what was planned. No deadlock is allowed to cost it its work.
func (r *rewrite) amended(s store.Snapshot) (*cairnv1.Commit, error) {
	commit := &cairnv1.Commit{
		Id: cmp.Or(r.id, rand.Uint64(), 1), Priority: math.MaxUint32, Author: r.note.Author, Message: r.note.Message,
		Writes: &cairnv1.Writes{}, Reads: &cairnv1.Reads{},
	}
	writes := commit.GetWrites()
	for _, change := range r.layers {
		now, _ := s.Catalog.Layer(feature.LayerID(wire.Subject(change).GetId()))
		if change = proto.CloneOf(change); change.GetBefore() != nil && store.Outdated(change, now) {
			return nil, errOvertaken
		}
		writes.Layers = append(writes.Layers, change)
	}
	for _, p := range r.parts {
		if err := p.amend(s, commit); err != nil {
			return nil, err
		}
	}
	if !r.evenEmpty && len(writes.GetRows())+len(writes.GetLayers())+len(writes.GetBatches()) == 0 {
		return nil, errNoChange
	}
	searches, err := r.engine.enforce(s, writes)
	if restingOn(s, commit, searches) != nil {
		commit.Since, commit.Detached = markOf(s), true
	}
	return commit, err
}

func (p *part) amend(s store.Snapshot, commit *cairnv1.Commit) error {
	now, listed := s.Catalog.Layer(p.layer.ID)
	if !listed {
		return store.ErrLayerDropped
	}
	rows, batch := slices.Clone(p.rows), proto.CloneOf(p.batch)
	if p.redo != nil {
		var err error
		if rows, err = p.redone(s, now, rows, batch); err != nil {
			return err
		}
		commit.Since, commit.Detached = markOf(s), true
		if reads := commit.GetReads(); p.whole || batch != nil {
			reads.Searches = append(reads.Searches, &cairnv1.Search{Layer: uint64(now.ID)})
		} else {
			reads.Features = append(reads.Features, wire.Each(rows, func(c *cairnv1.RowChange) *cairnv1.FeatureRef {
				return &cairnv1.FeatureRef{Layer: c.GetLayer(), Id: c.GetId()}
			})...)
		}
	}
	writes := commit.GetWrites()
	if writes.Rows = append(writes.Rows, rows...); batch != nil {
		writes.Batches, writes.Outlines = append(writes.Batches, batch), append(writes.Outlines, p.outlines...)
	}
	return nil
}

// redone takes the features that others have changed out of the rows and the batch, and adds their changes as they must now be.
func (p *part) redone(s store.Snapshot, now feature.Layer, rows []*cairnv1.RowChange, batch *cairnv1.Batch) ([]*cairnv1.RowChange, error) {
	if batch != nil {
		batch.UnchangedSince = now.Revision
	}
	planned, err := p.changedSince(s, now)
	layer, problem := s.Stored(now.ID)
	if err = cmp.Or(err, problem); err != nil {
		return nil, err
	}
	rows = slices.DeleteFunc(rows, func(c *cairnv1.RowChange) bool {
		_, changed := planned[feature.ID(c.GetId())]
		if changed {
			planned[feature.ID(c.GetId())] = c.GetAfter()
		}
		return changed
	})
	for _, id := range slices.Sorted(maps.Keys(planned)) {
		stored, err := s.Find(p.batch, id)
		if stored != nil {
			store.Count(batch.GetTally(), stored, -1)
			batch.Except, planned[id] = append(batch.Except, int64(id)), stored.GetAfter()
		}
		row, problem := rowOf(layer, id)
		if err = cmp.Or(err, problem); err != nil {
			return nil, err
		}
		after, err := p.redo(s, id, planned[id], row)
		if err != nil {
			return nil, err
		}
		if change := changeOf(now.ID, id, row, after); change != nil {
			rows = append(rows, change)
		}
	}
	return rows, nil
}

// changedSince returns the features that have changed since the plan's snapshot, as that had them.
func (p *part) changedSince(s store.Snapshot, now feature.Layer) (map[feature.ID]*cairnv1.Row, error) {
	was, size := map[feature.ID]*cairnv1.Row{}, 0
	if now.Revision <= p.since {
		return was, nil
	}
	if !slices.Equal(now.Fields, p.layer.Fields) || s.OldestKept() > p.since+1 {
		return nil, errOvertaken
	}
	for _, revision := range s.Revisions(feature.Ref{Layer: now.ID}, p.since+1, now.Revision, math.MaxInt) {
		entry, err := s.Entry(revision)
		if err != nil {
			return nil, err
		}
		for _, change := range entry.GetWrites().GetRows() {
			if _, seen := was[feature.ID(change.GetId())]; !seen && change.GetLayer() == uint64(now.ID) {
				was[feature.ID(change.GetId())], size = change.GetBefore(), size+store.ChangeSize(change)+weightPerChange
			}
		}
		if size > wire.MaxFeatureBytes/2 || store.BatchOf(entry.GetWrites(), now.ID) != nil {
			return nil, errOvertaken
		}
	}
	return was, nil
}
