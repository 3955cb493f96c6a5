package format

import (
	"sync"

	"cairn/feature"
	"cairn/internal/format/vector"
)

// A parsed is one step of a stream, with what the parser had to say of it.
type parsed struct {
	feature feature.Feature
	err     error
	notes   []string
}

// readAhead parses on another core while the caller checks and sends. The parser
// must make its notes through tally, so that each is counted for its own feature.
func readAhead(job *vector.Job, parse func(tally func(string)) vector.Features) vector.Features {
	return func(yield func(feature.Feature, error) bool) {
		batches, stopped := make(chan []parsed, 1), make(chan struct{})
		var parser sync.WaitGroup
		defer parser.Wait()
		defer close(stopped)
		parser.Go(func() {
			defer close(batches)
			parseBatches(parse, func(batch []parsed) bool {
				select {
				case batches <- batch:
					return true
				case <-stopped:
					return false
				}
			})
		})
		for batch := range batches {
			for _, p := range batch {
				for _, note := range p.notes {
					job.Tally(note)
				}
				if !yield(p.feature, p.err) {
					return
				}
			}
		}
	}
}

func parseBatches(parse func(tally func(string)) vector.Features, send func([]parsed) bool) {
	const batchBytes, perVertex, perItem = 256 << 10, 16, 128
	var batch []parsed
	var notes []string
	size := 0
	for f, err := range parse(func(note string) { notes = append(notes, note) }) {
		size += perVertex*vector.Vertices(f.Geometry) + perItem*(1+len(f.Attributes)+len(notes))
		for _, a := range f.Attributes {
			if t := a.Value.Type(); t == feature.TypeText || t == feature.TypeJSON {
				size += len(a.Value.String())
			}
		}
		if batch, notes = append(batch, parsed{f, err, notes}), nil; size >= batchBytes {
			if !send(batch) {
				return
			}
			batch, size = make([]parsed, 0, len(batch)*5/4), 0
		}
	}
	send(batch)
}
