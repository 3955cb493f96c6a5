// Package extsort sorts more records than fit in memory.
package extsort

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
)

// A Key orders records by Major, then Minor.
type Key struct{ Major, Minor uint64 }

func (k Key) compare(other Key) int {
	if k.Major != other.Major {
		return cmp.Compare(k.Major, other.Major)
	}
	return cmp.Compare(k.Minor, other.Minor)
}

type item struct {
	key        Key
	start, end uint32
}

const (
	itemSize   = 24
	headSize   = 20 // key and length, on disk
	bufferSize = 64 << 10
)

// A Sorter takes records in any order and gives them back sorted.
type Sorter struct {
	dir    string
	budget int
	items  []item
	arena  []byte
	file   *os.File
	ends   []int64 // of the sorted runs in file

	finishing  sync.Once
	unfinished error
}

// New returns a sorter that keeps about budget bytes in memory and the rest in
// a temporary file in dir, or in the system's folder for them if that is "".
func New(dir string, budget int) *Sorter { return &Sorter{dir: dir, budget: budget} }

// Add adds a copy of a record.
func (s *Sorter) Add(key Key, record []byte) error {
	start := len(s.arena)
	s.arena = append(withRoom(s.arena, len(record), s.budget), record...)
	s.items = append(withRoom(s.items, 1, s.budget/itemSize), item{key, uint32(start), uint32(len(s.arena))})
	if len(s.arena)+len(s.items)*itemSize < s.budget {
		return nil
	}
	return s.spill()
}

// withRoom quadruples a full slice, up to a length. Append would grow it by quarters, and copy it four times over.
func withRoom[T byte | item](s []T, n, most int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	// Unlike slices.Grow, make leaves new memory untouched until it is used.
	return append(make([]T, 0, len(s)+max(n, min(3*len(s), most-len(s)))), s...)
}

func (s *Sorter) sort() {
	slices.SortFunc(s.items, func(a, b item) int { return a.key.compare(b.key) })
}

func (s *Sorter) inMemory(visit func(Key, []byte) error) error {
	for _, it := range s.items {
		if err := visit(it.key, s.arena[it.start:it.end]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, ".cairn-sort-*"); err != nil {
			return fmt.Errorf("make room for sorting: %w", err)
		}
		// Unlinked at once, the file cannot outlive a crash. Where that fails, Close removes it.
		_ = os.Remove(s.file.Name())
	}
	w := bufio.NewWriterSize(s.file, bufferSize)
	var head [headSize]byte
	s.sort()
	err = s.inMemory(func(key Key, record []byte) error {
		binary.LittleEndian.PutUint64(head[:], key.Major)
		binary.LittleEndian.PutUint64(head[8:], key.Minor)
		binary.LittleEndian.PutUint32(head[16:], uint32(len(record)))
		_, _ = w.Write(head[:]) // the writer repeats its first error
		_, err := w.Write(record)
		return err
	})
	if err = cmp.Or(err, w.Flush()); err != nil {
		return fmt.Errorf("make room for sorting: %w", err)
	}
	end, err := s.file.Seek(0, io.SeekCurrent)
	s.ends, s.items, s.arena = append(s.ends, end), s.items[:0], s.arena[:0]
	return err
}

func (s *Sorter) finish() {
	if s.file == nil {
		s.sort()
		return
	}
	if len(s.items) > 0 {
		s.unfinished = s.spill()
	}
	s.items, s.arena = nil, nil
}

// Each calls visit with the records in order. A record is good only during its call.
// Several goroutines may call it at once, but none may add afterwards.
func (s *Sorter) Each(visit func(Key, []byte) error) error {
	if s.finishing.Do(s.finish); s.unfinished != nil {
		return s.unfinished
	}
	if s.file == nil {
		return s.inMemory(visit)
	}
	var open runs
	var start int64
	for _, end := range s.ends {
		r := &run{in: bufio.NewReaderSize(io.NewSectionReader(s.file, start, end-start), bufferSize)}
		if err := r.advance(); err != nil {
			return err
		}
		heap.Push(&open, r)
		start = end
	}
	for len(open) > 0 {
		if err := visit(open[0].key, open[0].record); err != nil {
			return err
		}
		switch err := open[0].advance(); {
		case errors.Is(err, io.EOF):
			heap.Pop(&open)
		case err != nil:
			return err
		default:
			heap.Fix(&open, 0)
		}
	}
	return nil
}

// Close frees the records.
func (s *Sorter) Close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is wanted any more
		_ = os.Remove(s.file.Name())
	}
	*s = Sorter{}
}

// A run is a sorted stretch of the file, at its next record.
type run struct {
	in     *bufio.Reader
	head   [headSize]byte
	key    Key
	record []byte
}

func (r *run) advance() error {
	if _, err := io.ReadFull(r.in, r.head[:]); err != nil {
		return err
	}
	r.key = Key{binary.LittleEndian.Uint64(r.head[:]), binary.LittleEndian.Uint64(r.head[8:])}
	size := int(binary.LittleEndian.Uint32(r.head[16:]))
	r.record = slices.Grow(r.record[:0], size)[:size]
	_, err := io.ReadFull(r.in, r.record)
	return err
}

type runs []*run

func (h runs) Len() int           { return len(h) }
func (h runs) Less(i, j int) bool { return h[i].key.compare(h[j].key) < 0 }
func (h runs) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(r any)        { *h = append(*h, r.(*run)) }

func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
