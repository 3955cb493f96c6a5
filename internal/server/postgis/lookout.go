package postgis

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/wire"
)

// A Lookout sees which layers are behind their tables. It has a connection to itself,
// and its cost does not follow the size of a change. It is for one goroutine.
type Lookout struct{ line line }

// Lookout returns one, which must be closed.
func (db *DB) Lookout() *Lookout { return &Lookout{line{db: db, opened: func() {}}} }

// Close ends its connection.
func (l *Lookout) Close(ctx context.Context) { l.line.close(ctx) }

// A Lag is how the layers stand to their tables at one revision.
type Lag struct {
	Revision uint64
	// Behind has those that lack a write which is overdue, or that are to be read again and have not proved unreadable.
	Behind []feature.LayerID
	// Stale means that there is work for a [Rereader].
	Stale bool
}

// Look counts a write as overdue some time after its statement began, as the time of its commit is not kept.
// A layer that is still to replace another can be behind too, and so is from its first moment.
func (l *Lookout) Look(ctx context.Context, overdue time.Duration) (lag Lag, err error) {
	var ids []int64
	err = l.line.call(ctx, patience, func(ctx context.Context, conn *pgx.Conn) error {
		return conn.QueryRow(ctx, `
			WITH l AS MATERIALIZED (SELECT id, source, state, shape, unreadable, _cairn.shape(table_schema, table_name) found FROM _cairn.layers WHERE state <> 'dropped')
			SELECT (SELECT coalesce(max(revision), 0) FROM _cairn.log), EXISTS (SELECT FROM l WHERE state = 'listed' AND shape <> coalesce(found, '')),
				ARRAY (SELECT id FROM l WHERE found IS NOT NULL AND NOT unreadable AND
					(state = 'listed' AND shape <> found OR (SELECT min(noted) FROM _cairn.changes WHERE source = l.source) < now() - $1::interval))`,
			planAfresh, overdue).Scan(&lag.Revision, &lag.Stale, &ids)
	})
	lag.Behind = layerIDs(ids)
	return lag, err
}

func layerIDs(ids []int64) []feature.LayerID {
	return wire.Each(ids, func(id int64) feature.LayerID { return feature.LayerID(id) })
}

func unsigned(ids []int64) []uint64 {
	return wire.Each(ids, func(id int64) uint64 { return uint64(id) })
}
