package boltfile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"os"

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

func verifyCopy(file *os.File, tx *bolt.Tx) error {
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
	return nil
}
