package session

import (
	"encoding/binary"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/internal/base/binio"
	cairnv1 "cairn/proto/cairn/v1"
)

// Yielded ground outlives the run, or a script on a slow link would keep writers waiting once for each of its commands.

func (s *Session) loadYielded() {
	const longest = time.Hour // however the clock has been set since
	r := binio.NewReader(s.Cache.Note(yieldedNote + s.options.Source))
	left := time.Until(time.Unix(r.Varint(), 0))
	var m cairnv1.Renew
	if left > 0 && proto.Unmarshal(r.Rest(), &m) == nil {
		s.machine.Yield(s.now(), m.GetYielded(), min(left, longest))
	}
}

// noteYielded saves them now and then, in case the run is killed. It and saveYielded need s.mu.
func (s *Session) noteYielded(m *cairnv1.Renew) {
	if n := len(m.GetYielded()); n > s.link.yielded || n > 0 && time.Since(s.link.yieldedAt) > 15*time.Second {
		s.link.yielded, s.link.yieldedAt = n, time.Now()
		s.saveYielded()
	}
}

func (s *Session) saveYielded() {
	if layers, left := s.machine.Yielded(s.now()); len(layers) > 0 {
		note, _ := proto.MarshalOptions{}.MarshalAppend(binary.AppendVarint(nil, time.Now().Add(left).Unix()), &cairnv1.Renew{Yielded: layers}) // it has no text
		s.Cache.SetNote(yieldedNote+s.options.Source, note)
	}
}
