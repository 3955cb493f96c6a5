package calculator

import (
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
)

// mostPending keeps a commit within a server's default memory for one user, and quick enough for its author to keep the session.
const mostPending = 100_000

var errTooMany = fault.New(feature.ErrInvalid, "too many changes for a transaction")

// A commitRoom finds that a commit will be too large before all of it is in memory, or has been left pending.
type commitRoom struct {
	schema              record.Schema
	row                 record.Row
	used, changes, most int
}

func (r *commitRoom) take(f feature.Feature, v feature.Value) bool {
	const framing = 44             // the most that a small row's message adds
	_ = r.schema.Encode(&r.row, f) // it has just been decoded
	r.used += framing + 2*r.row.Size() + len(record.AppendValue(r.row.Attributes[:0], 0, v))
	r.changes++
	return r.changes <= r.most && r.used <= wire.MaxCommitBytes
}
