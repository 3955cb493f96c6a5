package store

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/affected"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A batch is changes to one layer that are too many for an entry of the log. They are
// stored ahead of their commit, in runs, and stay for as long as the history has that.

// A Run is some consecutive changes of a batch, packed.
type Run struct {
	First, Last feature.ID
	Data        []byte
}

// Changes unpacks a run.
func (r Run) Changes() ([]*cairnv1.RowChange, error) {
	entry, err := ParseEntry(r.Data)
	return entry.GetWrites().GetRows(), err
}

// Runs calls visit with all those of a batch, in order.
type Runs func(visit func(Run) error) error

// Each calls visit with the changes, apart from those of some features, which are sorted.
func (runs Runs) Each(except []int64, visit func([]*cairnv1.RowChange) error) error {
	return runs(func(run Run) error {
		changes, err := run.Changes()
		if err != nil {
			return err
		}
		return visit(slices.DeleteFunc(changes, func(c *cairnv1.RowChange) bool { return has(except, c.GetId()) }))
	})
}

func has(sorted []int64, id int64) bool {
	_, found := slices.BinarySearch(sorted, id)
	return found
}

// Count adds a change to a tally, so many times.
func Count(t *cairnv1.Tally, change *cairnv1.RowChange, times int64) {
	switch {
	case change.GetBefore() == nil:
		t.Inserted += times
	case change.GetAfter() == nil:
		t.Deleted += times
	default:
		t.Updated += times
	}
}

// Total returns the number of changes in a tally.
func Total(t *cairnv1.Tally) int64 { return t.GetInserted() + t.GetUpdated() + t.GetDeleted() }

// BatchOf returns the batch that some writes have for a layer, or nil.
func BatchOf(writes *cairnv1.Writes, layer feature.LayerID) *cairnv1.Batch {
	for _, batch := range writes.GetBatches() {
		if batch.GetTally().GetLayer() == uint64(layer) {
			return batch
		}
	}
	return nil
}

const (
	runBytes = 128 << 10
	// outlineItems keeps a batch's outline to some dozens of kilobytes.
	outlineItems = 512
	// outlineEvery is the number of changes after which the outline so far is made coarser, to bound its memory.
	outlineEvery = 16 << 10
)

// A Packer makes a batch of changes to one layer, which it is given in the order of their ids.
type Packer struct {
	batch   *cairnv1.Batch
	emit    func(Run) error
	run     []*cairnv1.RowChange
	size    int
	left    feature.Layer
	where   affected.Set
	decoder record.GeometryDecoder
}

// NewPacker returns a packer that passes each run to emit.
func NewPacker(layer feature.LayerID, emit func(Run) error) *Packer {
	batch := &cairnv1.Batch{Id: max(rand.Uint64(), 1), Tally: &cairnv1.Tally{Layer: uint64(layer)}}
	return &Packer{batch: batch, emit: emit, where: affected.Set{}}
}

// ID returns that of the batch.
func (p *Packer) ID() uint64 { return p.batch.GetId() }

// ChangeSize returns the bytes of a change's rows.
func ChangeSize(c *cairnv1.RowChange) int {
	return wire.ToRow(0, c.GetBefore()).Size() + wire.ToRow(0, c.GetAfter()).Size()
}

// Add takes a change, which must stay as it is until Finish.
func (p *Packer) Add(change *cairnv1.RowChange) error {
	const perChange = 24
	if change.GetAfter() != nil {
		g, err := p.decoder.Decode(change.GetAfter().GetGeometry())
		if err != nil {
			return err
		}
		Describe(&p.left, g)
	}
	Count(p.batch.GetTally(), change, 1)
	p.batch.Bytes, p.batch.LastId = p.batch.GetBytes()+int64(ChangeSize(change)), change.GetId()
	if p.run, p.size = append(p.run, change), p.size+ChangeSize(change)+perChange; p.size < runBytes {
		return nil
	}
	return p.flush()
}

func (p *Packer) flush() error {
	run := p.run
	if p.run, p.size = nil, 0; len(run) == 0 {
		return nil
	}
	p.where.AddRows(run)
	if Total(p.batch.GetTally())%outlineEvery < int64(len(run)) {
		p.where = affected.Of(&cairnv1.Writes{Outlines: p.where.Outlines(4 * outlineItems)})
	}
	data, err := PackEntry(&cairnv1.LogEntry{Writes: &cairnv1.Writes{Rows: run}})
	if err != nil {
		return err
	}
	return p.emit(Run{feature.ID(run[0].GetId()), feature.ID(run[len(run)-1].GetId()), data})
}

// Finish emits the last run, and returns what a commit needs to have of the batch.
func (p *Packer) Finish() (*cairnv1.Batch, []*cairnv1.Outline, error) {
	err := p.flush()
	p.batch.Bounds, p.batch.Dimension = wire.FromBox(p.left.Bounds), uint32(p.left.Dimension)
	return p.batch, p.where.Outlines(outlineItems), err
}

// PutRuns stores the runs of a batch, out of sight. Until a commit names it, the next opening of the file removes it.
func (s *Store) PutRuns(batch uint64, runs Runs) error {
	w := s.RunWriter(batch)
	if err := runs(w.Add); err != nil {
		return err
	}
	return w.Flush()
}

// A RunWriter is PutRuns for one who has the runs one at a time.
type RunWriter struct{ puts bulkPuts }

// RunWriter returns a writer of a batch's runs.
func (s *Store) RunWriter(batch uint64) *RunWriter {
	return &RunWriter{bulkPuts{store: s, bucket: func(tx *bolt.Tx) (*bolt.Bucket, error) {
		return tx.Bucket(batchesBucket).CreateBucketIfNotExists(boltfile.Key(batch))
	}}}
}

// Add adds the next run.
func (w *RunWriter) Add(run Run) error {
	return w.puts.put(boltfile.Key(uint64(run.Last), uint64(run.First)), run.Data)
}

// Flush stores what has been added.
func (w *RunWriter) Flush() error { return w.puts.flush() }

var errNoBatch = fault.New(feature.ErrNotFound, "the rows of a large commit are no longer kept")

// Runs returns those of a batch. Each is good only during the snapshot.
func (s Snapshot) Runs(batch uint64) Runs {
	return func(visit func(Run) error) error {
		runs := s.tx.Bucket(batchesBucket).Bucket(boltfile.Key(batch))
		if runs == nil {
			return errNoBatch
		}
		return runs.ForEach(func(key, data []byte) error { return visit(toRun(key, data)) })
	}
}

// Runs returns those of a batch. No snapshot is open while one is visited, so the store may be written meanwhile.
func (s *Store) Runs(batch uint64) Runs {
	return func(visit func(Run) error) error {
		for next := uint64(0); ; {
			var run Run
			err := s.file.View(func(tx *bolt.Tx) error {
				runs := tx.Bucket(batchesBucket).Bucket(boltfile.Key(batch))
				if runs == nil {
					return errNoBatch
				}
				if key, data := runs.Cursor().Seek(boltfile.Key(next)); key != nil {
					run = toRun(key, slices.Clone(data))
				}
				return nil
			})
			if err != nil || run.Data == nil {
				return err
			}
			if err := visit(run); err != nil {
				return err
			}
			next = uint64(run.Last) + 1
		}
	}
}

func toRun(key, data []byte) Run {
	return Run{First: feature.ID(boltfile.Number(key[8:])), Last: feature.ID(boltfile.Number(key)), Data: data}
}

// An unpackedRun is the one of a batch that a snapshot last looked into.
type unpackedRun struct {
	Run
	changes []*cairnv1.RowChange
}

// Find returns the change that a batch, which may be nil, has for a feature, or nil. It is quickest with ids that ascend.
func (s Snapshot) Find(batch *cairnv1.Batch, id feature.ID) (*cairnv1.RowChange, error) {
	runs, last := s.tx.Bucket(batchesBucket).Bucket(boltfile.Key(batch.GetId())), s.unpacked[batch.GetId()]
	if runs == nil || has(batch.GetExcept(), int64(id)) {
		return nil, nil
	}
	if id < last.First || id > last.Last {
		key, data := runs.Cursor().Seek(boltfile.Key(uint64(id)))
		if key == nil || id < toRun(key, data).First {
			return nil, nil
		}
		changes, err := toRun(key, data).Changes()
		if err != nil {
			return nil, err
		}
		const mostKept = 32
		if last = (unpackedRun{toRun(key, data), changes}); len(s.unpacked) >= mostKept {
			clear(s.unpacked)
		}
		if s.unpacked != nil {
			s.unpacked[batch.GetId()] = last
		}
	}
	if i, found := slices.BinarySearchFunc(last.changes, int64(id), func(c *cairnv1.RowChange, id int64) int { return cmp.Compare(c.GetId(), id) }); found {
		return proto.CloneOf(last.changes[i]), nil
	}
	return nil, nil
}

// inBatch stands for a feature in the index of the log, where the value is a Batch.
const inBatch = math.MaxUint64

// logBatch marks a batch as part of the history, by the sequence of its bucket.
func logBatch(tx *bolt.Tx, batch *cairnv1.Batch, revision uint64) error {
	runs := tx.Bucket(batchesBucket).Bucket(boltfile.Key(batch.GetId()))
	if runs == nil {
		return errNoBatch
	}
	data, err := proto.Marshal(batch)
	return cmp.Or(err, runs.SetSequence(revision), tx.Bucket(touchedBucket).Put(boltfile.Key(batch.GetTally().GetLayer(), inBatch, revision), data))
}

func forgetBatch(tx *bolt.Tx, batch *cairnv1.Batch, revision uint64) error {
	return cmp.Or(tx.Bucket(touchedBucket).Delete(boltfile.Key(batch.GetTally().GetLayer(), inBatch, revision)),
		tx.Bucket(batchesBucket).DeleteBucket(boltfile.Key(batch.GetId())))
}

// batchRevisions is Revisions for the batches that changed a feature. One that cannot be read is listed, and so reported by its reader.
func (s Snapshot) batchRevisions(of feature.Ref, first, last uint64, limit int) (revisions []uint64) {
	for revision, data := range indexed(s.tx.Bucket(touchedBucket), boltfile.Key(uint64(of.Layer), inBatch), first, last) {
		var batch cairnv1.Batch
		err := proto.Unmarshal(data, &batch)
		if change, problem := s.Find(&batch, of.ID); change != nil || cmp.Or(err, problem) != nil {
			if revisions = append(revisions, revision); len(revisions) == limit {
				break
			}
		}
	}
	return revisions
}

// StagedBatches returns those that no commit has named.
func (s Snapshot) StagedBatches() (ids []uint64) {
	batches := s.tx.Bucket(batchesBucket)
	cursor := batches.Cursor()
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		if batches.Bucket(key).Sequence() == 0 {
			ids = append(ids, boltfile.Number(key))
		}
	}
	return ids
}

// DiscardBatch removes a batch and its overlay, unless a commit has named it.
func (s *Store) DiscardBatch(id uint64) error {
	return s.file.Update(func(tx *bolt.Tx) error {
		key, layers := boltfile.Key(id), tx.Bucket(layersBucket)
		if runs := tx.Bucket(batchesBucket).Bucket(key); runs == nil || runs.Sequence() != 0 {
			return nil
		}
		var holder *bolt.Bucket
		err := layers.ForEachBucket(func(layer []byte) error {
			if overlays := layers.Bucket(layer).Bucket(overlaysBucket); overlays != nil && overlays.Bucket(key) != nil {
				holder = overlays
			}
			return nil
		})
		if holder != nil {
			err = cmp.Or(err, holder.DeleteBucket(key))
		}
		return cmp.Or(err, tx.Bucket(batchesBucket).DeleteBucket(key))
	})
}
