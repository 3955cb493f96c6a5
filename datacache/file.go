package datacache

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/boltfile"
	"cairn/internal/quad"
)

var (
	pagesBucket = []byte("pages") // page key → packed page
	indexBucket = []byte("index") // page key → what an entry keeps in memory
	notesBucket = []byte("notes")

	format = boltfile.Format{
		Kind: "cache", Version: 1, Buckets: [][]byte{pagesBucket, indexBucket, notesBucket},
	}

	errAbsent = errors.New("a page is missing")
)

// A cacheFile is the disk tier's bbolt file. bbolt does not notice a changed
// byte, so each value starts with a checksum of its key and itself.
type cacheFile struct {
	*boltfile.File
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(make([]byte, 0, 4+len(value)), checksum(key, value)), value...)
}

func unseal(key, sealed []byte) ([]byte, error) {
	if len(sealed) < 4 || binary.LittleEndian.Uint32(sealed) != checksum(key, sealed[4:]) {
		return nil, boltfile.ErrDamaged
	}
	return sealed[4:], nil
}

func fileKey(key feature.PageKey) []byte {
	return append(boltfile.Key(uint64(key.Layer), quad.Code(key.Cell)), byte(key.Part))
}

// openFile returns the entries of the file, and adds its notes to notes.
func openFile(path string, notes map[string][]byte) (*cacheFile, []*entry, error) {
	file, err := boltfile.Open(path, format)
	if err != nil {
		return nil, nil, err
	}
	var entries []*entry
	err = file.View(func(tx *bolt.Tx) error {
		return cmp.Or(
			eachSealed(tx.Bucket(notesBucket), func(name, value []byte) { notes[string(name)] = bytes.Clone(value) }),
			eachSealed(tx.Bucket(indexBucket), func(key, value []byte) { entries = append(entries, parseEntry(key, value)) }),
		)
	})
	if err != nil {
		_ = file.Close() // it has failed already
		return nil, nil, err
	}
	return &cacheFile{file}, entries, nil
}

func eachSealed(b *bolt.Bucket, visit func(key, value []byte)) error {
	return b.ForEach(func(key, sealed []byte) error {
		value, err := unseal(key, sealed)
		if err == nil {
			visit(key, value)
		}
		return err
	})
}

func parseEntry(key, value []byte) *entry {
	r := binio.NewReader(value)
	return &entry{
		key: feature.PageKey{
			Layer: feature.LayerID(boltfile.Number(key)), Cell: quad.FromCode(boltfile.Number(key[8:])), Part: feature.Part(key[16]),
		},
		revision: r.Uvarint(), size: int(r.Uvarint()), firstID: feature.ID(r.Uvarint()), lastID: feature.ID(r.Uvarint()),
		used: r.Uvarint(), split: r.Len() > 0, written: true,
	}
}

// A pageWrite puts a page, updates its index value only, or, without one, deletes it.
type pageWrite struct {
	key, index, packed []byte
	withPage           bool
}

func newPageWrite(key feature.PageKey, e *entry) pageWrite {
	w := pageWrite{key: fileKey(key)}
	if e != nil {
		for _, n := range [...]uint64{e.revision, uint64(e.size), uint64(e.firstID), uint64(e.lastID), e.used} {
			w.index = binary.AppendUvarint(w.index, n)
		}
		if e.split {
			w.index = append(w.index, 1)
		}
		w.packed, w.withPage = e.unwritten, !e.written
	}
	return w
}

func (f *cacheFile) write(writes []pageWrite, notes map[string][]byte) error {
	slices.SortFunc(writes, func(a, b pageWrite) int { return bytes.Compare(a.key, b.key) })
	err := f.Update(func(tx *bolt.Tx) (err error) {
		pages, index := tx.Bucket(pagesBucket), tx.Bucket(indexBucket)
		for _, w := range writes {
			if w.index == nil {
				err = cmp.Or(err, pages.Delete(w.key), index.Delete(w.key))
				continue
			}
			if err = cmp.Or(err, index.Put(w.key, seal(w.key, w.index))); w.withPage {
				err = cmp.Or(err, pages.Put(w.key, seal(w.key, w.packed)))
			}
		}
		for name, value := range notes {
			err = cmp.Or(err, tx.Bucket(notesBucket).Put([]byte(name), seal([]byte(name), value)))
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the cache %s cannot be written: %w", f.Path(), err)
	}
	return nil
}

func (f *cacheFile) read(key feature.PageKey, use func([]byte) error) error {
	return f.View(func(tx *bolt.Tx) error {
		k := fileKey(key)
		sealed := tx.Bucket(pagesBucket).Get(k)
		if sealed == nil {
			return errAbsent
		}
		packed, err := unseal(k, sealed)
		if err != nil {
			return err
		}
		return use(packed)
	})
}
