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
	editsBucket  = []byte("edits")  // layer, id → group, attempted id, RowChange
	layersBucket = []byte("layers") // layer → Layer, with every field that its edits have used

	format = boltfile.Format{Kind: "edit buffer", Version: 1, Buckets: [][]byte{editsBucket, layersBucket}}
)

// A storedEdit is the pending change to one feature. A nil row is its absence. It must not be changed once made.
type storedEdit struct {
	// Base is the feature that the change was made to.
	Base, Mine *record.Row
	// Group is the same for edits that must be committed together.
	Group uint64
	// Attempted is the id that a new feature got in a commit whose outcome may not be known.
	Attempted feature.ID
}

// contents is what a file holds, or is to be changed to: a nil edit removes one.
type contents struct {
	Edits  map[feature.Ref]*storedEdit
	Layers map[feature.LayerID]feature.Layer
}

// An editFile is an open edit buffer. Unlike a cache it is precious: a damaged one is reported and left alone.
type editFile struct {
	*boltfile.File
}

// openFile opens the file at path, creating it and its folder if need be.
func openFile(path string) (*editFile, contents, error) {
	c := contents{map[feature.Ref]*storedEdit{}, map[feature.LayerID]feature.Layer{}}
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

func (c contents) read(tx *bolt.Tx) error {
	err := tx.Bucket(layersBucket).ForEach(func(_, value []byte) error {
		var m cairnv1.Layer
		err := proto.Unmarshal(value, &m)
		c.Layers[feature.LayerID(m.GetId())] = wire.ToLayer(&m)
		return err
	})
	return cmp.Or(err, tx.Bucket(editsBucket).ForEach(func(_, value []byte) error {
		ref, edit, err := parseEdit(value)
		c.Edits[ref] = edit
		return err
	}))
}

func packEdit(ref feature.Ref, edit *storedEdit) ([]byte, error) {
	head := binary.AppendVarint(binary.AppendUvarint(nil, edit.Group), int64(edit.Attempted))
	return proto.MarshalOptions{}.MarshalAppend(head, wire.FromRowChange(ref, edit.Base, edit.Mine))
}

func parseEdit(value []byte) (feature.Ref, *storedEdit, error) {
	r := binio.NewReader(value)
	edit := &storedEdit{Group: r.Uvarint(), Attempted: feature.ID(r.Varint())}
	var m cairnv1.RowChange
	err := cmp.Or(proto.Unmarshal(r.Rest(), &m), r.Err())
	edit.Base, edit.Mine = wire.ToOptionalRow(m.GetId(), m.GetBefore()), wire.ToOptionalRow(m.GetId(), m.GetAfter())
	return feature.Ref{Layer: feature.LayerID(m.GetLayer()), ID: feature.ID(m.GetId())}, edit, err
}

// write makes changes durable, all or none.
func (f *editFile) write(changes contents) error {
	err := f.Update(func(tx *bolt.Tx) (err error) {
		for id, layer := range changes.Layers {
			data, problem := proto.Marshal(wire.FromLayer(layer))
			err = cmp.Or(err, problem, tx.Bucket(layersBucket).Put(boltfile.Key(uint64(id)), data))
		}
		for ref, edit := range changes.Edits {
			key := boltfile.Key(uint64(ref.Layer), uint64(ref.ID))
			if edit == nil {
				err = cmp.Or(err, tx.Bucket(editsBucket).Delete(key))
				continue
			}
			value, problem := packEdit(ref, edit)
			err = cmp.Or(err, problem, tx.Bucket(editsBucket).Put(key, value))
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the edit could not be saved in %s: %w", f.Path(), err)
	}
	return nil
}
