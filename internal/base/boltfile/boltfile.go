// Package boltfile opens Cairn's bbolt files. Each says what it is and in which
// format, a held lock is reported instead of waited for, and damage surfaces as
// an error instead of a crash.
package boltfile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"cairn/feature"
	"cairn/internal/base/fault"
)

var (
	// ErrInUse means that another program has the file open.
	ErrInUse = errors.New("in use by another program")
	// ErrDamaged means that the file is not what it should be.
	ErrDamaged = errors.New("damaged")
)

// A Format describes one kind of file.
type Format struct {
	// Kind is stored in the file and used in messages: "database", say.
	Kind    string
	Version uint64
	// Buckets are created with the file.
	Buckets [][]byte
	// Init, if set, fills a new file.
	Init func(*bolt.Tx) error
	// Upgrade, if set, converts a file of an older version, in the transaction that marks it with this one.
	Upgrade func(tx *bolt.Tx, from uint64) error
}

var formatBucket = []byte("cairn")

// reserve is the address space to map at once, as a file that outgrows its map
// must wait for every reader to finish.
func reserve() int {
	if runtime.GOOS == "windows" { // where a file is as large as its map
		return 0
	}
	return min(32<<30, math.MaxInt/4)
}

// A File is an open bbolt file.
type File struct {
	path string
	// writing is held by each write, and by what needs there to be none.
	writing sync.Mutex
	mu      sync.RWMutex
	current *handle
	retired sync.WaitGroup // the files that Compact has replaced, until their last reader is done
}

type handle struct {
	db    *bolt.DB
	file  *os.File
	users sync.WaitGroup
	// trailerAt is where the checksum is, if the file is an unchanged copy.
	trailerAt int64
}

func openHandle(path string) (*handle, error) {
	var h handle
	err := guard(func() (err error) {
		h.db, err = bolt.Open(path, 0o600, &bolt.Options{
			Timeout: 250 * time.Millisecond, FreelistType: bolt.FreelistMapType, InitialMmapSize: reserve(),
			OpenFile: func(name string, flag int, mode os.FileMode) (file *os.File, err error) {
				file, err = os.OpenFile(name, flag, mode)
				h.file = cmp.Or(h.file, file)
				return file, err
			},
		})
		return err
	})
	if err != nil {
		if h.file != nil {
			unlock(h.file)
			_ = h.file.Close() // bbolt has, unless it panicked
		}
		return nil, err
	}
	h.db.AllocSize = 1 << 20
	// The lock may have come free only because its holder put another file in this one's place.
	locked, err := h.file.Stat()
	if named, _ := os.Stat(path); err != nil || !os.SameFile(locked, named) {
		return nil, errors.Join(bolterrors.ErrTimeout, h.db.Close())
	}
	return &h, nil
}

// Open opens the file at path, creating it if need be.
func Open(path string, format Format) (*File, error) {
	f := File{path: path}
	var err error
	if f.current, err = openHandle(path); err == nil {
		if err = f.prepare(format); err != nil {
			_ = f.Close() // the first error is the one that matters
		}
	}
	var errno syscall.Errno
	switch {
	case err == nil:
		return &f, nil
	case errors.Is(err, feature.ErrNewerFormat):
		return nil, err
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fault.New(ErrInUse, "the %s %s is in use by another program", format.Kind, path)
	case errors.As(err, &errno):
		return nil, fmt.Errorf("cannot open the %s %s: %w", format.Kind, path, errno)
	case isCutShort(path):
		return nil, fault.New(ErrDamaged, "the %s %s is damaged: the file is cut short", format.Kind, path)
	default:
		return nil, fault.New(ErrDamaged, "%s is damaged, or is not a Cairn %s (%w)", path, format.Kind, err)
	}
}

// isCutShort reads bbolt's first header, as bbolt itself faults on such a file without saying why.
func isCutShort(path string) bool {
	const magicAt, pageSizeAt, pagesAt, magic = 16, 24, 56, 0xED0CDAED
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var head [pagesAt + 8]byte
	info, err := file.Stat()
	if _, unread := file.ReadAt(head[:], 0); err != nil || unread != nil || binary.NativeEndian.Uint32(head[magicAt:]) != magic {
		return false
	}
	return uint64(info.Size()) < binary.NativeEndian.Uint64(head[pagesAt:])*uint64(binary.NativeEndian.Uint32(head[pageSizeAt:]))
}

func (f *File) prepare(format Format) error {
	blank, version := false, format.Version
	err := f.View(func(tx *bolt.Tx) error {
		if info, err := f.current.file.Stat(); err == nil && info.Size() < tx.Size() {
			return errors.New("it is cut short")
		}
		if err := f.verifyCopy(tx); err != nil {
			return err
		}
		first, _ := tx.Cursor().First()
		if blank = first == nil; blank {
			return nil
		}
		if marks := tx.Bucket(formatBucket); marks != nil && len(marks.Get([]byte(format.Kind))) == 8 {
			version = Number(marks.Get([]byte(format.Kind)))
		}
		if version < format.Version && format.Upgrade != nil {
			return nil
		}
		return format.check(tx)
	})
	if err == nil && version < format.Version && format.Upgrade != nil {
		return f.Update(func(tx *bolt.Tx) error {
			return cmp.Or(format.Upgrade(tx, version), tx.Bucket(formatBucket).Put([]byte(format.Kind), Key(format.Version)), format.check(tx))
		})
	}
	if err != nil || !blank {
		return err
	}
	return f.Update(func(tx *bolt.Tx) error {
		for _, name := range append([][]byte{formatBucket}, format.Buckets...) {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		if err := tx.Bucket(formatBucket).Put([]byte(format.Kind), Key(format.Version)); err != nil || format.Init == nil {
			return err
		}
		return format.Init(tx)
	})
}

func (format Format) check(tx *bolt.Tx) error {
	marks := tx.Bucket(formatBucket)
	if marks == nil || len(marks.Get([]byte(format.Kind))) != 8 {
		return errors.New("it has no format mark")
	}
	if version := Number(marks.Get([]byte(format.Kind))); version > format.Version {
		return fault.New(feature.ErrNewerFormat, "the %s %s has format %d, and this version of Cairn reads up to format %d; upgrade Cairn",
			format.Kind, tx.DB().Path(), version, format.Version)
	}
	for _, name := range format.Buckets {
		if tx.Bucket(name) == nil {
			return fmt.Errorf("it has no %s", name)
		}
	}
	return nil
}

func (f *File) use(run func(*handle) error) error {
	f.mu.RLock()
	h := f.current
	h.users.Add(1)
	f.mu.RUnlock()
	defer h.users.Done()
	return guard(func() error { return run(h) })
}

// View runs a read transaction.
func (f *File) View(read func(*bolt.Tx) error) error {
	return f.use(func(h *handle) error { return h.db.View(read) })
}

// Update runs a write transaction, which is on disk when it returns nil.
func (f *File) Update(write func(*bolt.Tx) error) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	return f.use(func(h *handle) error {
		if err := h.voidTrailer(); err != nil {
			return err
		}
		return h.db.Update(write)
	})
}

// Path returns where the file is.
func (f *File) Path() string { return f.path }

// Close waits for open transactions and closes the file.
func (f *File) Close() error {
	defer f.retired.Wait()
	return f.use(func(h *handle) error { return h.db.Close() })
}

// guard turns the panics and memory faults with which bbolt meets a bad page into errors.
func guard(run func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.New(ErrDamaged, "unreadable data: %v", cause)
		}
	}()
	return run()
}

// Key returns numbers as a key that sorts like them.
func Key(numbers ...uint64) []byte {
	key := make([]byte, 0, 8*len(numbers))
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return key
}

// Number returns the first number of a key.
func Number(key []byte) uint64 { return binary.BigEndian.Uint64(key) }
