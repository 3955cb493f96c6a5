package store

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

func appendToLog(tx *bolt.Tx, entry *cairnv1.LogEntry) error {
	packed, err := PackEntry(entry)
	key := boltfile.Key(entry.GetMark().GetRevision())
	commits, log := tx.Bucket(commitsBucket), tx.Bucket(logBucket)
	commits.FillPercent, log.FillPercent = 1, 1 // they only grow at the end
	err = cmp.Or(err, commits.Put(key, boltfile.Key(entry.GetMark().GetCommit())), log.Put(key, packed))
	for _, key := range touchedKeys(entry) {
		err = cmp.Or(err, tx.Bucket(touchedBucket).Put(key, nil))
	}
	for _, batch := range entry.GetWrites().GetBatches() {
		err = cmp.Or(err, logBatch(tx, batch, entry.GetMark().GetRevision()))
	}
	return err
}

func touchedKeys(entry *cairnv1.LogEntry) (keys [][]byte) {
	revision := entry.GetMark().GetRevision()
	for _, change := range entry.GetWrites().GetLayers() {
		keys = append(keys, boltfile.Key(wire.Subject(change).GetId(), 0, revision))
	}
	for _, layer := range entry.GetLayers() {
		keys = append(keys, boltfile.Key(layer.GetId(), 0, revision))
	}
	for _, change := range entry.GetWrites().GetRows() {
		keys = append(keys, boltfile.Key(change.GetLayer(), uint64(change.GetId()), revision))
	}
	slices.SortFunc(keys, bytes.Compare)
	return keys
}

// CommitAt returns the id of the commit that made a revision.
func (s Snapshot) CommitAt(revision uint64) (uint64, error) {
	id := s.tx.Bucket(commitsBucket).Get(boltfile.Key(revision))
	if id == nil {
		return 0, fault.New(feature.ErrNotFound, "there is no revision %d", revision)
	}
	return boltfile.Number(id), nil
}

// Entry returns the commit that made a revision, or nil if it is no longer kept.
func (s Snapshot) Entry(revision uint64) (*cairnv1.LogEntry, error) {
	value := s.tx.Bucket(logBucket).Get(boltfile.Key(revision))
	if value == nil {
		return nil, nil
	}
	return ParseEntry(value)
}

// EntrySize returns how many bytes Entry would unpack.
func (s Snapshot) EntrySize(revision uint64) int {
	return binio.ContentSize(s.tx.Bucket(logBucket).Get(boltfile.Key(revision)))
}

// WritesAt returns what a revision changed, or nil if that is no longer kept.
func (s Snapshot) WritesAt(revision uint64) (*cairnv1.Writes, error) {
	entry, err := s.Entry(revision)
	return entry.GetWrites(), err
}

// PackEntry returns an entry as it is stored.
func PackEntry(entry *cairnv1.LogEntry) ([]byte, error) {
	data, err := proto.Marshal(entry)
	return binio.Compress(nil, data), err
}

// ParseEntry is the inverse of PackEntry.
func ParseEntry(value []byte) (*cairnv1.LogEntry, error) {
	data, err := binio.Decompress(value)
	entry := &cairnv1.LogEntry{}
	return entry, cmp.Or(err, proto.Unmarshal(data, entry))
}

// OldestKept returns the first revision that is still in the history.
func (s Snapshot) OldestKept() uint64 {
	if key, _ := s.tx.Bucket(logBucket).Cursor().First(); key != nil {
		return boltfile.Number(key)
	}
	return s.Catalog.Revision + 1
}

// Revisions returns up to limit of the kept revisions from first to last, both
// included, that changed a layer or feature, or anything if of is zero. They run
// downwards if first is the greater.
func (s Snapshot) Revisions(of feature.Ref, first, last uint64, limit int) (revisions []uint64) {
	bucket, prefix := s.tx.Bucket(logBucket), []byte{}
	if of.Layer != 0 {
		bucket, prefix = s.tx.Bucket(touchedBucket), boltfile.Key(uint64(of.Layer), uint64(of.ID))
	}
	for revision := range indexed(bucket, prefix, first, last) {
		if revisions = append(revisions, revision); len(revisions) == limit {
			last = revision
			break
		}
	}
	if of.ID == 0 {
		return revisions
	}
	revisions = append(revisions, s.batchRevisions(of, first, last, limit)...)
	if slices.Sort(revisions); first > last {
		slices.Reverse(revisions)
	}
	return revisions[:min(len(revisions), limit)]
}

// indexed yields the revisions from first to last that follow a prefix in a bucket's keys, with their values.
func indexed(bucket *bolt.Bucket, prefix []byte, first, last uint64) iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		cursor, start := bucket.Cursor(), slices.Concat(prefix, boltfile.Key(first))
		key, value := cursor.Seek(start)
		step := cursor.Next
		if first > last {
			if step = cursor.Prev; key == nil {
				key, value = cursor.Last()
			} else if !bytes.Equal(key, start) {
				key, value = cursor.Prev()
			}
		}
		for ; key != nil && bytes.HasPrefix(key, prefix); key, value = step() {
			if revision := boltfile.Number(key[len(prefix):]); revision < min(first, last) || revision > max(first, last) || !yield(revision, value) {
				return
			}
		}
	}
}

// Dropped returns a layer that was dropped and can be brought back, or nil.
func (s Snapshot) Dropped(id feature.LayerID) (*cairnv1.Layer, error) {
	data := s.tx.Bucket(droppedBucket).Get(boltfile.Key(uint64(id)))
	if data == nil {
		return nil, nil
	}
	layer := &cairnv1.Layer{}
	return layer, proto.Unmarshal(data, layer)
}

// Stored returns a reader of a layer that need not be in the catalog.
func (s Snapshot) Stored(id feature.LayerID) (Layer, error) { return openLayer(s.tx, id) }

// Forget removes from the history the commits made before a time, and the layers that they dropped.
func (s *Store) Forget(before time.Time) error { return s.forget(before, true) }

// ForgetCommits is like Forget, but keeps the layers.
func (s *Store) ForgetCommits(before time.Time) error { return s.forget(before, false) }

func (s *Store) forget(before time.Time, layers bool) error {
	const perTransaction = 256 // commits wait meanwhile
	for more := true; more; {
		err := s.file.Update(func(tx *bolt.Tx) (err error) {
			for i := 0; i < perTransaction && more && err == nil; i++ {
				more, err = forgetOldest(Snapshot{tx: tx}, before, layers)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func forgetOldest(s Snapshot, before time.Time, layers bool) (forgot bool, err error) {
	key, value := s.tx.Bucket(logBucket).Cursor().First()
	if key == nil {
		return false, nil
	}
	entry, err := ParseEntry(value)
	if err != nil || entry.GetUnixMicros() >= before.UnixMicro() {
		return false, err
	}
	for _, key := range touchedKeys(entry) {
		err = cmp.Or(err, s.tx.Bucket(touchedBucket).Delete(key))
	}
	for _, batch := range entry.GetWrites().GetBatches() {
		err = cmp.Or(err, forgetBatch(s.tx, batch, entry.GetMark().GetRevision()))
	}
	for _, change := range entry.GetWrites().GetLayers() {
		id := change.GetBefore().GetId()
		dropped, problem := s.Dropped(feature.LayerID(id))
		if err = cmp.Or(err, problem); layers && dropped != nil && dropped.GetRevision() == entry.GetMark().GetRevision() {
			err = cmp.Or(err, deleteLayer(s.tx, feature.LayerID(id)))
		}
	}
	return true, cmp.Or(err, s.tx.Bucket(logBucket).Delete(key))
}
