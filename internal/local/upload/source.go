package upload

// A chunk is the next bytes of an upload, or its digest, or why it has no end.
type chunk struct {
	data, digest []byte
	err          error
}

// A source has the bytes of an upload that may have to be sent again: all of a body, and the latest of an import.
type source struct {
	// begin starts the chunks of an import.
	begin  func()
	chunks <-chan chunk

	// held has the bytes from first up to end.
	held       [][]byte
	first, end int64
	digest     []byte
	err        error
}

// wanted returns the chunks to come, or nil if enough are held beyond an offset.
func (s *source) wanted(sent int64) <-chan chunk {
	const ahead = 4 << 20 // so that the total is known early
	if s.digest != nil || s.end-sent > ahead {
		return nil
	}
	s.begin()
	return s.chunks
}

func (s *source) add(c chunk) {
	s.held, s.end, s.digest, s.err = append(s.held, c.data), s.end+int64(len(c.data)), c.digest, c.err
}

// piece returns up to size of the bytes that are held from an offset on.
func (s *source) piece(offset int64, size int) []byte {
	offset -= s.first
	for _, data := range s.held {
		if offset < int64(len(data)) {
			return data[offset:min(offset+int64(size), int64(len(data)))]
		}
		offset -= int64(len(data))
	}
	return nil
}

// release lets go of an import's chunks before an offset.
func (s *source) release(offset int64) {
	for s.chunks != nil && len(s.held) > 0 && s.first+int64(len(s.held[0])) <= offset {
		s.first += int64(len(s.held[0]))
		s.held[0], s.held = nil, s.held[1:]
	}
}
