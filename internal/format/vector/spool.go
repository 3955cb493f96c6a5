package vector

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"io"
	"os"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// A Spool keeps features on disk, for a format that must see them all before it can go on.
type Spool struct {
	file   *os.File
	out    *bufio.Writer
	size   int64
	ids    map[string]uint32
	names  []string
	row    record.Row
	buffer []byte
}

// A Batch is some of a spool's features. The zero value is empty.
type Batch struct{ runs []run }

type run struct{ start, end int64 }

// NewSpool makes a spool in a folder, or in the temporary one if that is "".
func NewSpool(dir string) (*Spool, error) {
	file, err := os.CreateTemp(dir, "cairn-spool-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // where an open file can be unlinked, not even a kill leaves it behind
	return &Spool{file: file, out: bufio.NewWriterSize(file, 64<<10), ids: map[string]uint32{}}, nil
}

// Close deletes the spool.
func (s *Spool) Close() error { return cmp.Or(s.file.Close(), os.RemoveAll(s.file.Name())) }

// Add puts a feature at the end of a batch.
func (s *Spool) Add(batch *Batch, f feature.Feature) error {
	s.row.Geometry, s.row.Attributes = record.AppendGeometry(s.row.Geometry[:0], f.Geometry), s.row.Attributes[:0]
	for _, attribute := range f.Attributes {
		id, known := s.ids[attribute.Name]
		if !known {
			id = uint32(len(s.names))
			s.ids[attribute.Name], s.names = id, append(s.names, attribute.Name)
		}
		s.row.Attributes = record.AppendValue(s.row.Attributes, id, attribute.Value)
	}
	s.buffer = binary.AppendVarint(append(s.buffer[:0], 0, 0, 0, 0), int64(f.ID))
	s.buffer = append(binio.AppendField(s.buffer, s.row.Geometry), s.row.Attributes...)
	binary.LittleEndian.PutUint32(s.buffer, uint32(len(s.buffer)-4))
	if n := len(batch.runs); n == 0 || batch.runs[n-1].end != s.size {
		batch.runs = append(batch.runs, run{start: s.size})
	}
	s.size += int64(len(s.buffer))
	batch.runs[len(batch.runs)-1].end = s.size
	_, err := s.out.Write(s.buffer)
	return err
}

// Size returns the bytes that reading every batch will take.
func (s *Spool) Size() int64 { return s.size }

// Read yields a batch's features, as a part of a job.
func (s *Spool) Read(job *Job, batch *Batch) Features {
	return Stream(func(emit func(feature.Feature) error) error {
		err := s.out.Flush()
		in := bufio.NewReaderSize(nil, 64<<10)
		for _, run := range batch.runs {
			in.Reset(job.Track(io.NewSectionReader(s.file, run.start, run.end-run.start)))
			for at := run.start; at < run.end && err == nil; at += int64(4 + len(s.buffer)) {
				var f feature.Feature
				if f, err = s.next(in); err == nil {
					err = emit(f)
				}
			}
		}
		return err
	})
}

func (s *Spool) next(in io.Reader) (f feature.Feature, err error) {
	var size [4]byte
	if _, err := io.ReadFull(in, size[:]); err != nil {
		return f, err
	}
	s.buffer = append(s.buffer[:0], make([]byte, binary.LittleEndian.Uint32(size[:]))...)
	if _, err := io.ReadFull(in, s.buffer); err != nil {
		return f, err
	}
	r := binio.NewReader(s.buffer)
	f.ID = feature.ID(r.Varint())
	if f.Geometry, err = record.Geometry(r.Field()); err != nil {
		return f, err
	}
	err = record.EachValue(r.Rest(), func(id uint32, v feature.Value) {
		f.Attributes = append(f.Attributes, feature.Attribute{Name: s.names[id], Value: v})
	})
	return f, err
}
