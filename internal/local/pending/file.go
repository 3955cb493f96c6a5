package pending

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

var (
	editsBucket  = []byte("edits")  // layer, id → group, inserted id, RowChange
	layersBucket = []byte("layers") // layer → Layer, with every field that its edits have used
	// sentBucket is the commit in doubt. It came with format 2.
	sentBucket = []byte("sent") // doubtKey → Doubt; layer, id → the layer and id written to, and a RowChange if the edit has changed since
	doubtKey   = []byte("doubt")

	format = boltfile.Format{
		Kind: "edit buffer", Version: 2, Buckets: [][]byte{editsBucket, layersBucket, sentBucket},
		Upgrade: func(tx *bolt.Tx, _ uint64) error { _, err := tx.CreateBucket(sentBucket); return err },
	}
)

// A storedEdit is the pending change to one feature. A nil row is its absence. It must not be changed once made.
type storedEdit struct {
	// Base is the feature that the change was made to.
	Base, Mine *record.Row
	// Group is the same for edits that must be committed together.
	Group uint64
	// Inserted is the id that a new feature has got in the database, with Base as it went in.
	// Without a Base it comes from format 1, which noted the id but not the commit.
	Inserted feature.ID
	// Sent is set if the edit is part of the commit in doubt.
	Sent *sending
}

// A sending is an edit as it was when its commit left.
type sending struct {
	Mine *record.Row
	To   feature.Ref
}

// contents is what a file holds, or is to be changed to: a nil edit removes one.
type contents struct {
	Edits  map[feature.Ref]*storedEdit
	Layers map[feature.LayerID]feature.Layer
	// Doubt is the commit that may have been applied, or nil.
	Doubt *cairnv1.Doubt
}

// An editFile is an open edit buffer. Unlike a cache it is precious: a damaged one is reported and left alone.
type editFile struct {
	*boltfile.File
}

// openFile opens the file at path, creating it and its folder if need be.
func openFile(path string) (*editFile, contents, error) {
	c := contents{Edits: editSet{}, Layers: map[feature.LayerID]feature.Layer{}}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, c, err
	}
	file, err := boltfile.Open(path, format)
	if err != nil {
		return nil, c, err
	}
	if err := file.View(c.read); err != nil {
		_ = file.Close() // the first error is the one that matters
		return nil, c, fmt.Errorf("the edit buffer %s is damaged: %w", path, err)
	}
	return &editFile{file}, c, nil
}

func (c *contents) read(tx *bolt.Tx) error {
	sent := tx.Bucket(sentBucket)
	if value := sent.Get(doubtKey); value != nil {
		c.Doubt = &cairnv1.Doubt{}
		if err := proto.Unmarshal(value, c.Doubt); err != nil {
			return err
		}
	}
	err := tx.Bucket(layersBucket).ForEach(func(_, value []byte) error {
		var m cairnv1.Layer
		err := proto.Unmarshal(value, &m)
		c.Layers[feature.LayerID(m.GetId())] = wire.ToLayer(&m)
		return err
	})
	return cmp.Or(err, tx.Bucket(editsBucket).ForEach(func(key, value []byte) error {
		ref, edit, err := parseEdit(value)
		if value := sent.Get(key); value != nil && err == nil {
			edit.Sent, err = parseSending(value, edit.Mine)
		}
		c.Edits[ref] = edit
		return err
	}))
}

func packEdit(ref feature.Ref, edit *storedEdit) ([]byte, error) {
	head := binary.AppendVarint(binary.AppendUvarint(nil, edit.Group), int64(edit.Inserted))
	return proto.MarshalOptions{}.MarshalAppend(head, wire.FromRowChange(ref, edit.Base, edit.Mine))
}

func parseEdit(value []byte) (feature.Ref, *storedEdit, error) {
	r := binio.NewReader(value)
	edit := &storedEdit{Group: r.Uvarint(), Inserted: feature.ID(r.Varint())}
	var m cairnv1.RowChange
	err := cmp.Or(proto.Unmarshal(r.Rest(), &m), r.Err())
	edit.Base, edit.Mine = wire.ToOptionalRow(m.GetId(), m.GetBefore()), wire.ToOptionalRow(m.GetId(), m.GetAfter())
	return feature.Ref{Layer: feature.LayerID(m.GetLayer()), ID: feature.ID(m.GetId())}, edit, err
}

func packSending(ref feature.Ref, edit *storedEdit) ([]byte, error) {
	head := binary.AppendVarint(binary.AppendUvarint(nil, uint64(edit.Sent.To.Layer)), int64(edit.Sent.To.ID))
	if edit.Sent.Mine == edit.Mine {
		return head, nil
	}
	return proto.MarshalOptions{}.MarshalAppend(head, wire.FromRowChange(ref, nil, edit.Sent.Mine))
}

func parseSending(value []byte, mine *record.Row) (*sending, error) {
	r := binio.NewReader(value)
	s := &sending{Mine: mine, To: feature.Ref{Layer: feature.LayerID(r.Uvarint()), ID: feature.ID(r.Varint())}}
	if r.Len() == 0 {
		return s, r.Err()
	}
	var m cairnv1.RowChange
	err := cmp.Or(proto.Unmarshal(r.Rest(), &m), r.Err())
	s.Mine = wire.ToOptionalRow(m.GetId(), m.GetAfter())
	return s, err
}

func putEdit(tx *bolt.Tx, ref feature.Ref, edit *storedEdit) error {
	key, edits, sent := boltfile.Key(uint64(ref.Layer), uint64(ref.ID)), tx.Bucket(editsBucket), tx.Bucket(sentBucket)
	if edit == nil {
		return cmp.Or(edits.Delete(key), sent.Delete(key))
	}
	value, err := packEdit(ref, edit)
	if err = cmp.Or(err, edits.Put(key, value)); edit.Sent == nil {
		return cmp.Or(err, sent.Delete(key))
	}
	value, problem := packSending(ref, edit)
	return cmp.Or(err, problem, sent.Put(key, value))
}

// write makes changes durable, all or none. Their Doubt replaces the file's.
func (f *editFile) write(changes contents) error {
	err := f.Update(func(tx *bolt.Tx) (err error) {
		for id, layer := range changes.Layers {
			data, problem := proto.Marshal(wire.FromLayer(layer))
			err = cmp.Or(err, problem, tx.Bucket(layersBucket).Put(boltfile.Key(uint64(id)), data))
		}
		for _, ref := range inOrder(changes.Edits) { // as bbolt is slow to insert at random
			err = cmp.Or(err, putEdit(tx, ref, changes.Edits[ref]))
		}
		if changes.Doubt == nil {
			return cmp.Or(err, tx.Bucket(sentBucket).Delete(doubtKey))
		}
		data, problem := proto.Marshal(changes.Doubt)
		return cmp.Or(err, problem, tx.Bucket(sentBucket).Put(doubtKey, data))
	})
	if err != nil {
		return fmt.Errorf("the edit could not be saved in %s: %w", f.Path(), err)
	}
	return nil
}
