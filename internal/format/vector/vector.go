// Package vector is what the readers and writers of all file formats share.
package vector

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	"cairn/feature"
)

// MaxRecordBytes is what a feature may take up in its file. It bounds the memory that reading needs.
const MaxRecordBytes = 256 << 20

// Failures that are common to the formats.
var (
	ErrCRS      = errors.New("a coordinate system is needed")
	ErrEncoding = errors.New("a text encoding is needed")
	// ErrNoLayers marks a sound file that has nothing to import.
	ErrNoLayers = errors.New("no layers")

	ErrRecordTooLarge = fmt.Errorf("a feature takes up more than %d MiB; split or simplify it", MaxRecordBytes>>20)
)

// SourceID names the attribute that keeps the id that a feature had in its file.
const SourceID = "source_id"

// Features is a stream that ends at its first error.
type Features = iter.Seq2[feature.Feature, error]

// Stream makes Features of a function that passes each to emit, and stops when that fails.
func Stream(produce func(emit func(feature.Feature) error) error) Features {
	return func(yield func(feature.Feature, error) bool) {
		stopped := false
		err := produce(func(f feature.Feature) error {
			if stopped = stopped || !yield(f, nil); stopped {
				return errStopped
			}
			return nil
		})
		if err != nil && !stopped {
			yield(feature.Feature{}, err)
		}
	}
}

var errStopped = errors.New("the caller has seen enough")

// A Layer is as its file has it, before any change of coordinate system.
type Layer struct {
	Name   string
	Fields []feature.Field
	// CRS is what the file declares, if anything.
	CRS      string
	Features Features
	// Line, if set, returns where the latest feature began.
	Line func() int
}

// A Job is one import: what the user said, and what its readers report and leave open.
type Job struct {
	Context context.Context
	// CRS and Encoding override the file's own.
	CRS, Encoding string
	Progress      func(done, total int64)
	Notes

	done, total int64
	cleanups    []func() error
}

// Expect announces bytes that will be read.
func (j *Job) Expect(bytes int64) { j.total += bytes }

// Advance counts bytes as read, and fails once the job is cancelled.
func (j *Job) Advance(bytes int64) error {
	if j.done += bytes; j.Progress != nil && bytes > 0 {
		j.Progress(min(j.done, j.total), j.total)
	}
	return j.Context.Err()
}

// Track returns a reader that advances the job.
func (j *Job) Track(r io.Reader) io.Reader { return tracked{j, r} }

type tracked struct {
	job    *Job
	source io.Reader
}

func (t tracked) Read(p []byte) (int, error) {
	n, err := t.source.Read(p)
	if cancelled := t.job.Advance(int64(n)); cancelled != nil {
		return 0, cancelled
	}
	return n, err
}

// Pass returns a reader of the whole file, which the job expects and tracks.
func (j *Job) Pass(file *io.SectionReader) io.Reader {
	j.Expect(file.Size())
	return j.Track(Rewound(file))
}

// Rewound returns a reader of a file from its start.
func Rewound(file *io.SectionReader) *io.SectionReader {
	return io.NewSectionReader(file, 0, file.Size())
}

// Open opens a file until the job is closed.
func (j *Job) Open(path string) (*io.SectionReader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	j.Defer(file.Close)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(file, 0, info.Size()), nil
}

// TempDir makes a folder that lasts until the job is closed.
func (j *Job) TempDir() (string, error) {
	dir, err := os.MkdirTemp("", "cairn-import-")
	if err == nil {
		j.Defer(func() error { return os.RemoveAll(dir) })
	}
	return dir, err
}

// Defer leaves something for Close to do.
func (j *Job) Defer(cleanup func() error) { j.cleanups = append(j.cleanups, cleanup) }

// Close does what was deferred, the latest first.
func (j *Job) Close() (err error) {
	for _, cleanup := range slices.Backward(j.cleanups) {
		err = errors.Join(err, cleanup())
	}
	j.cleanups = nil
	return err
}

// An Output is a layer to be written, already in the coordinate system that it describes.
type Output struct {
	Name     string
	Fields   []feature.Field
	Features Features
	System   System
	*Notes
}

// A System is a coordinate system in the forms that files use. Those that it lacks are zero.
type System struct {
	Name, WKT, PRJ string
	EPSG           int
}

// IsWGS84 reports whether the coordinates are degrees of WGS 84.
func (s System) IsWGS84() bool { return s.EPSG == 4326 }

// Row returns a function that lists a feature's values in the order of the fields. It reuses the list.
func (o Output) Row() func(feature.Feature) []feature.Value {
	columns := make(map[string]int, len(o.Fields))
	for i, field := range o.Fields {
		columns[field.Name] = i
	}
	row := make([]feature.Value, len(o.Fields))
	return func(f feature.Feature) []feature.Value {
		clear(row)
		for _, attribute := range f.Attributes {
			if i, ok := columns[attribute.Name]; ok {
				row[i] = attribute.Value
			} else {
				o.Tally(fmt.Sprintf("the field %q is newer than the export, and is left out", attribute.Name))
			}
		}
		return row
	}
}
