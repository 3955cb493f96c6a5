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
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/geo/quad"
)

var (
	entriesBucket = []byte("entries") // serial → what an entry keeps in memory
	chunksBucket  = []byte("chunks")  // serial, number → a piece of the packed page
	notesBucket   = []byte("notes")

	format = boltfile.Format{
		Kind: "cache", Version: 1, Buckets: [][]byte{entriesBucket, chunksBucket, notesBucket},
	}

	errAbsent = errors.New("a page is missing")
)

// chunkBytes lets four chunks fill a 4 KiB leaf. Whole pages would need runs of
// leaves, and the file would grow as its free space broke up. For the same reason
// keys are serials: what is written together fills leaves, and tends to go together.
const chunkBytes = 990

const (
	leafBytes     = 4 << 10
	checksumBytes = 4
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
	return append(binary.LittleEndian.AppendUint32(make([]byte, 0, checksumBytes+len(value)), checksum(key, value)), value...)
}

func unseal(key, sealed []byte) ([]byte, error) {
	if len(sealed) < checksumBytes || binary.LittleEndian.Uint32(sealed) != checksum(key, sealed[checksumBytes:]) {
		return nil, boltfile.ErrDamaged
	}
	return sealed[checksumBytes:], nil
}

func chunkKey(serial uint64, offset int) []byte {
	return binary.BigEndian.AppendUint32(boltfile.Key(serial), uint32(offset/chunkBytes))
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
			eachSealed(tx.Bucket(entriesBucket), func(key, value []byte) { entries = append(entries, parseEntry(key, value)) }),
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

func formatEntry(e *entry) []byte {
	value := []byte{byte(e.key.Part), 0}
	if e.split {
		value[1] = 1
	}
	for _, n := range [...]uint64{
		uint64(e.key.Layer), quad.Code(e.key.Cell), e.revision, uint64(e.size), uint64(e.fetched), uint64(e.firstID), uint64(e.lastID), e.used,
	} {
		value = binary.AppendUvarint(value, n)
	}
	return value
}

func parseEntry(key, value []byte) *entry {
	r := binio.NewReader(value)
	part, split := feature.Part(r.Byte()), r.Byte() != 0
	return &entry{
		key:      feature.PageKey{Layer: feature.LayerID(r.Uvarint()), Cell: quad.FromCode(r.Uvarint()), Part: part},
		revision: r.Uvarint(), size: int(r.Uvarint()), fetched: int64(r.Uvarint()), firstID: feature.ID(r.Uvarint()), lastID: feature.ID(r.Uvarint()),
		used: r.Uvarint(), serial: boltfile.Number(key), split: split, written: true,
	}
}

// A pageWrite puts a page, updates only its entry, or, without one, deletes it.
type pageWrite struct {
	serial        uint64
	size          int
	entry, packed []byte
	withPage      bool
}

func newPageWrite(e *entry, keep bool) pageWrite {
	w := pageWrite{serial: e.serial, size: e.size}
	if keep {
		w.entry, w.packed, w.withPage = formatEntry(e), e.unwritten, !e.written
	}
	return w
}

func (w pageWrite) apply(entries, chunks *bolt.Bucket) (err error) {
	key := boltfile.Key(w.serial)
	if w.entry == nil {
		for offset := 0; offset < checksumBytes+w.size; offset += chunkBytes {
			err = cmp.Or(err, chunks.Delete(chunkKey(w.serial, offset)))
		}
		return cmp.Or(err, entries.Delete(key))
	}
	if w.withPage {
		sealed := seal(key, w.packed)
		for offset := 0; offset < len(sealed); offset += chunkBytes {
			err = cmp.Or(err, chunks.Put(chunkKey(w.serial, offset), sealed[offset:min(offset+chunkBytes, len(sealed))]))
		}
	}
	return cmp.Or(err, entries.Put(key, seal(key, w.entry)))
}

// filled returns a bucket that fills its leaves, as new keys come at its end.
func filled(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	b.FillPercent = 1
	return b
}

func (f *cacheFile) write(writes []pageWrite, notes map[string][]byte) error {
	slices.SortFunc(writes, func(a, b pageWrite) int { return cmp.Compare(a.serial, b.serial) })
	err := f.Update(func(tx *bolt.Tx) (err error) {
		entries, chunks := filled(tx, entriesBucket), filled(tx, chunksBucket)
		for _, w := range writes {
			err = cmp.Or(err, w.apply(entries, chunks))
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

func (f *cacheFile) read(e *entry, use func([]byte) error) error {
	key, sealed := boltfile.Key(e.serial), make([]byte, 0, checksumBytes+e.size)
	err := f.View(func(tx *bolt.Tx) error {
		chunks := tx.Bucket(chunksBucket).Cursor()
		for k, chunk := chunks.Seek(key); bytes.HasPrefix(k, key) && len(sealed)+len(chunk) <= cap(sealed); k, chunk = chunks.Next() {
			sealed = append(sealed, chunk...)
		}
		return nil
	})
	if err != nil || len(sealed) == 0 {
		return cmp.Or(err, errAbsent)
	}
	packed, err := unseal(key, sealed)
	if err != nil {
		return err
	}
	return use(packed)
}
