// Package shapefile reads and writes ESRI Shapefiles.
package shapefile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"cairn/feature"
	"cairn/internal/format/vector"
)

const (
	fileCode    = 9994
	headerBytes = 100
)

var errCutOff = errors.New("the .shp is cut off or damaged; copy it again")

// Open reads a .shp, with whichever of the .shx, .dbf, .prj and .cpg are beside it.
func Open(job *vector.Job, path string) ([]vector.Layer, error) {
	shapes, err := openShapes(job, path)
	if err != nil {
		return nil, err
	}
	layer := vector.Layer{Name: vector.Stem(path)}
	if layer.CRS, err = vector.SidecarText(path, ".prj"); err != nil {
		return nil, err
	}
	table, err := openTable(job, path)
	if err != nil {
		return nil, err
	}
	if table == nil {
		job.Warn("%s has no .dbf beside it, so its features have no attributes", layer.Name)
	} else {
		for _, column := range table.columns {
			layer.Fields = append(layer.Fields, column.Field)
		}
	}
	layer.Features = vector.Stream(func(emit func(feature.Feature) error) error { return join(job, shapes, table, emit) })
	return []vector.Layer{layer}, nil
}

// join pairs each shape with the row in the same place.
func join(job *vector.Job, shapes *shapeFile, table *table, emit func(feature.Feature) error) error {
	for record, deletions := 1, 0; ; record++ {
		var f feature.Feature
		var deleted bool
		content, err := shapes.next()
		hasShape := !errors.Is(err, io.EOF)
		if table != nil && hasShape != (record <= table.rows) {
			return fmt.Errorf("record %d: the .shp does not match the %d rows of the .dbf; copy all the files again", record, table.rows)
		}
		if !hasShape {
			if deletions > 0 {
				job.Warn("records that the .dbf marks as deleted are left out: %d", deletions)
			}
			return nil
		}
		if err == nil && table != nil {
			f.Attributes, deleted, err = table.next()
		}
		if err == nil && !deleted {
			f.Geometry, err = parseShape(content, &job.Notes)
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", record, err)
		}
		if deleted {
			deletions++
		} else if err := emit(f); err != nil {
			return err
		}
	}
}

// A shapeFile follows the index if there is one, as editing can leave records out of order and gaps between them.
type shapeFile struct {
	job       *vector.Job
	file      *io.SectionReader
	in, index *bufio.Reader
	at, end   int64
	content   []byte
}

func openShapes(job *vector.Job, path string) (*shapeFile, error) {
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	s := &shapeFile{job: job, file: file, in: bufio.NewReaderSize(vector.Rewound(file), 32<<10), at: headerBytes, end: file.Size()}
	var header [headerBytes]byte
	if _, err := io.ReadFull(s.in, header[:]); err != nil || binary.BigEndian.Uint32(header[:]) != fileCode {
		return nil, errors.New("it does not start as a .shp does; check that it is the right file, and whole")
	}
	job.Expect(file.Size())
	if path = vector.Sidecar(path, ".shx"); path != "" {
		index, err := job.Open(path)
		if err != nil {
			return nil, err
		}
		if size := index.Size() - headerBytes; size > 0 && size%8 == 0 {
			s.index = bufio.NewReader(io.NewSectionReader(index, headerBytes, size))
		}
	}
	return s, job.Advance(headerBytes)
}

// next returns a record that is good until the next call, or io.EOF.
func (s *shapeFile) next() ([]byte, error) {
	var header [8]byte
	if s.index != nil {
		if _, err := io.ReadFull(s.index, header[:]); err != nil {
			return nil, err
		}
		if start := 2 * int64(binary.BigEndian.Uint32(header[:])); start == 0 {
			return nil, nil // a shape that was never written
		} else if start != s.at {
			s.at = start
			s.in.Reset(io.NewSectionReader(s.file, start, max(s.end-start, 0)))
		}
	} else if s.at == s.end {
		return nil, io.EOF
	}
	if _, err := io.ReadFull(s.in, header[:]); err != nil {
		return nil, errCutOff
	}
	size := 2 * int64(binary.BigEndian.Uint32(header[4:]))
	if s.at += 8 + size; s.at > s.end {
		return nil, errCutOff
	} else if size > vector.MaxRecordBytes {
		return nil, vector.ErrRecordTooLarge
	}
	s.content = append(s.content[:0], make([]byte, size)...)
	if _, err := io.ReadFull(s.in, s.content); err != nil {
		return nil, errCutOff
	}
	return s.content, s.job.Advance(8 + size)
}
