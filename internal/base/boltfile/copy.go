package boltfile

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"io"

	bolt "go.etcd.io/bbolt"
)

// bbolt has no checksums, but ignores what follows its last page. So a copy ends
// with this mark, its transaction's id, and the SHA-256 of the pages.
const copyMark = "cairnsum"

func trailerHead(tx *bolt.Tx) []byte { return append([]byte(copyMark), Key(uint64(tx.ID()))...) }

// Copy writes the file as a transaction sees it. The copy can be opened like any
// other file, and until it is first changed, Open verifies every byte.
func Copy(tx *bolt.Tx, w io.Writer) error {
	sum := sha256.New()
	if _, err := tx.WriteTo(io.MultiWriter(w, sum)); err != nil {
		return err
	}
	_, err := w.Write(sum.Sum(trailerHead(tx)))
	return err
}

func (f *File) verifyCopy(tx *bolt.Tx) error {
	file := f.current.file
	info, err := file.Stat()
	if err != nil {
		return err
	}
	head := trailerHead(tx)
	trailer := make([]byte, len(head)+sha256.Size)
	switch rest := info.Size() - tx.Size(); {
	case rest < 0:
		return errors.New("it is cut short")
	case rest != int64(len(trailer)):
		return nil
	}
	if _, err := file.ReadAt(trailer, tx.Size()); err != nil || !bytes.HasPrefix(trailer, head) {
		return err
	}
	sum := sha256.New()
	if _, err := io.Copy(sum, io.NewSectionReader(file, 0, tx.Size())); err != nil {
		return err
	}
	if !bytes.Equal(sum.Sum(head), trailer) {
		return errors.New("its checksum is wrong")
	}
	f.current.trailerAt = tx.Size()
	return nil
}

// voidTrailer comes before the first write to a copy, or a crash during that write would leave a wrong sum.
func (h *handle) voidTrailer() error {
	if h.trailerAt == 0 {
		return nil
	}
	_, err := h.file.WriteAt(make([]byte, len(copyMark)), h.trailerAt)
	if err = cmp.Or(err, h.file.Sync()); err == nil {
		h.trailerAt = 0
	}
	return err
}
