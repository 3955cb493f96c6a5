package postgis

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

// A server is one row of _cairn.servers.
type server struct {
	ID, LeaseNanos, Beat    int64
	Locked, Claim, Accounts int64
	Loaded                  []int64
}

const selectServers = `SELECT id, lease_nanos, beat, locked, claim, accounts, loaded FROM _cairn.servers`

// A watch finds the servers whose leases are over. It times their silence on its
// own clock, so no two clocks have to agree. It is good for one connection: a beat
// that PostgreSQL lost in a crash would look like silence.
type watch map[int64]sighting

type sighting struct {
	beat int64
	at   time.Time
}

// reap removes those of the servers just read that have been silent for their lease, and returns the others.
func (w watch) reap(ctx context.Context, conn *pgx.Conn, servers []server) (_ []server, err error) {
	for id := range w {
		if !slices.ContainsFunc(servers, func(s server) bool { return s.ID == id }) {
			delete(w, id)
		}
	}
	return slices.DeleteFunc(servers, func(s server) bool {
		seen, known := w[s.ID]
		if !known || seen.beat != s.Beat {
			w[s.ID] = sighting{s.Beat, time.Now()}
			return false
		}
		if time.Since(seen.at) < time.Duration(s.LeaseNanos) || err != nil {
			return false
		}
		tag, problem := conn.Exec(ctx, `DELETE FROM _cairn.servers WHERE id = $1 AND beat = $2`, s.ID, s.Beat)
		if err = problem; tag.RowsAffected() == 0 {
			return false
		}
		// A frozen server may hold locks. One under another role cannot be ended, and loses them by a timeout.
		_, _ = conn.Exec(ctx, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1 AND pid <> pg_backend_pid()`, applicationName(s.ID))
		return true
	}), err
}

// awaitServers waits until something is true of every server that has a lease.
func (db *DB) awaitServers(ctx context.Context, done func(server) bool) error {
	conn, err := db.connect(ctx) // what is waited for may need the pool
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	for w, pause := (watch{}), time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		rows, _ := conn.Query(ctx, selectServers)
		servers, err := pgx.CollectRows(rows, pgx.RowToStructByPos[server])
		if err == nil {
			servers, err = w.reap(ctx, conn, servers)
		}
		if err != nil || len(slices.DeleteFunc(servers, done)) == 0 {
			return db.explain(err)
		}
		time.Sleep(pause)
	}
}
