package postgis

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

const (
	// patience is how long PostgreSQL may take over what should be instant.
	patience = 10 * time.Second
	// mostEntries bounds one reading of the log.
	mostEntries = 256
	// RenewalsPerLease is how often a server should call Report, at the least.
	RenewalsPerLease = 8
)

// ErrDiverged means that a copy of the database cannot be brought up to date from the log.
var ErrDiverged = errors.New("diverged")

// A Member is one server's standing with a database. Report may be called during Append, and no other calls at once.
type Member struct {
	db          *DB
	work, beats line
	// row is what was last stored, by a statement that was sent at renewed.
	row     server
	renewed time.Time
	watch   watch
	others  bool
}

// Join returns a member, whom the others wait for from its first Report on.
func (db *DB) Join(lease time.Duration) *Member {
	m := &Member{db: db, row: server{ID: db.self, LeaseNanos: int64(lease)}}
	m.work, m.beats = line{db: db, opened: func() { m.watch = watch{} }}, line{db: db, opened: func() {}}
	return m
}

// A line is a connection that is made anew after a failure.
type line struct {
	db     *DB
	conn   *pgx.Conn
	opened func()
}

func (l *line) call(ctx context.Context, limit time.Duration, work func(context.Context, *pgx.Conn) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if l.conn == nil {
		if l.conn, err = l.db.connect(ctx); err != nil {
			return err
		}
		l.opened()
		_, err = l.conn.Exec(ctx, `SET synchronous_commit = off`) // what must last says so
	}
	if err == nil {
		err = work(ctx, l.conn)
	}
	if err != nil {
		l.close(ctx)
	}
	return l.db.explain(err)
}

func (l *line) close(ctx context.Context) {
	if l.conn != nil {
		_ = l.conn.Close(ctx) // there is nothing more to do with it
		l.conn = nil
	}
}

// Leave ends the membership. Unless none of the server's clients has a lease, the others go on waiting for it for one.
func (m *Member) Leave(ctx context.Context, quiet bool) {
	if m.work.close(ctx); quiet && m.row.Beat > 0 {
		m.beats.close(ctx)                                                                   // which stopping may have broken
		_ = m.beats.call(ctx, time.Second, func(ctx context.Context, conn *pgx.Conn) error { // failing that, they wait
			_, err := conn.Exec(ctx, `WITH gone AS (DELETE FROM _cairn.servers WHERE id = $1) SELECT pg_notify('cairn', '')`, m.row.ID)
			return err
		})
	}
	m.beats.close(ctx)
}

// A Report is what a server tells the others.
type Report struct {
	// Locked and Claim are those of its txn.Server.
	Locked uint64
	Claim  uint32
	// Accounts is the version that it goes by, and Loaded has the staged layers and batches that it has ready.
	Accounts int64
	Loaded   []uint64
}

// Report stores a report if it is news or the lease is due to be renewed. It
// returns a time from which the others will wait for the server for one lease,
// and whether they may have gone on without it before that.
func (m *Member) Report(ctx context.Context, r Report) (renewed time.Time, lapsed bool, err error) {
	row := m.row
	row.Locked, row.Claim, row.Accounts = int64(r.Locked), int64(r.Claim), r.Accounts
	row.Loaded = append([]int64{}, wire.Each(r.Loaded, func(id uint64) int64 { return int64(id) })...)
	// On its own a server has nobody to tell.
	urgent := m.others && (row.Locked != m.row.Locked || row.Claim != m.row.Claim)
	if !urgent && row.Accounts == m.row.Accounts && slices.Equal(row.Loaded, m.row.Loaded) && time.Since(m.renewed) < time.Duration(row.LeaseNanos)/RenewalsPerLease {
		return m.renewed, false, nil
	}
	m.row.Beat++ // even if the statement seems to fail
	row.Beat = m.row.Beat
	err = m.beats.call(ctx, patience, func(ctx context.Context, conn *pgx.Conn) error {
		sent := time.Now()
		// A beat may be lost in a crash, but not the row itself.
		err := conn.QueryRow(ctx, `
			WITH stored AS (INSERT INTO _cairn.servers VALUES ($1, $2, $3, $4, $5, $6, $7, $9) ON CONFLICT (id) DO UPDATE
				SET (beat, locked, claim, accounts, loaded) = ($3, $4, $5, $6, $7) RETURNING xmax = 0 AS new)
			SELECT new, CASE WHEN new THEN set_config('synchronous_commit', 'on', true) END, CASE WHEN $8 THEN pg_notify('cairn', '') END FROM stored`,
			row.ID, row.LeaseNanos, row.Beat, row.Locked, row.Claim, row.Accounts, row.Loaded, urgent, FormatVersion).Scan(&lapsed, nil, nil)
		if err == nil {
			m.row, m.renewed = row, sent
		}
		return err
	})
	return m.renewed, lapsed, err
}

// News is what a server has to know of the database.
type News struct {
	Entries []*cairnv1.LogEntry
	// More means that the log goes on.
	More bool
	// Locked is how far all the other servers have locked, and Claim is the highest of theirs.
	Locked uint64
	Claim  uint32
	// Changes means that a table has been written to, which Append takes in.
	Changes  bool
	Accounts int64
	// Staged has the ids of the layers and the batches that wait for their commits.
	Staged []uint64
}

// Poll returns the news for a server that has been given the log up to a mark.
func (m *Member) Poll(ctx context.Context, after *cairnv1.Mark) (news News, err error) {
	err = m.work.call(ctx, time.Minute, func(ctx context.Context, conn *pgx.Conn) error {
		var batch pgx.Batch
		var servers []server
		var stagedIDs []int64
		var database string
		m.db.queueLog(&batch, after, &news.Entries)
		// After the log: a server that joins too late to be seen here will find these entries there.
		batch.Queue(selectServers+` WHERE id <> $1`, m.row.ID).Query(func(rows pgx.Rows) (err error) {
			servers, err = pgx.CollectRows(rows, pgx.RowToStructByPos[server])
			return err
		})
		batch.Queue(`SELECT database, (SELECT version FROM _cairn.accounts), EXISTS (SELECT FROM _cairn.layers l WHERE ` + hasChanges + `),
			ARRAY (SELECT id FROM _cairn.layers WHERE state = 'staged' UNION ALL SELECT id FROM _cairn.batches WHERE revision IS NULL ORDER BY id) FROM _cairn.head`).QueryRow(func(row pgx.Row) error {
			return row.Scan(&database, &news.Accounts, &news.Changes, &stagedIDs)
		})
		err := conn.SendBatch(ctx, &batch).Close()
		if err == nil && database != m.db.ID {
			err = m.db.errDiverged()
		}
		if err == nil {
			servers, err = m.watch.reap(ctx, conn, servers)
		}
		news.Locked, m.others = math.MaxUint64, len(servers) > 0
		for _, s := range servers {
			news.Locked, news.Claim = min(news.Locked, uint64(s.Locked)), max(news.Claim, uint32(s.Claim))
		}
		news.Staged = unsigned(stagedIDs)
		news.More = len(news.Entries) == mostEntries
		return err
	})
	return news, err
}

func (db *DB) errDiverged() error {
	return fault.New(ErrDiverged, "%s has been restored or replaced, or its history no longer reaches back to this server's copy", db.name)
}

// queueLog reads some entries that follow a mark.
func (db *DB) queueLog(batch *pgx.Batch, after *cairnv1.Mark, entries *[]*cairnv1.LogEntry) {
	batch.Queue(`SELECT revision, commit_id, CASE WHEN revision > $1 THEN entry END FROM _cairn.log WHERE revision BETWEEN $1 AND $1 + $2 ORDER BY revision`,
		int64(after.GetRevision()), mostEntries).Query(func(rows pgx.Rows) error {
		found, err := pgx.CollectRows(rows, scanEntry)
		if err == nil && after.GetRevision() > 0 {
			if len(found) == 0 || found[0].GetMark().GetCommit() != after.GetCommit() {
				return db.errDiverged()
			}
			found = found[1:]
		}
		if slices.ContainsFunc(found, func(entry *cairnv1.LogEntry) bool { return entry.GetWrites() == nil }) {
			return db.errDiverged()
		}
		*entries = found
		return err
	})
}

// scanEntry gives an entry that is not kept its mark alone.
func scanEntry(row pgx.CollectableRow) (*cairnv1.LogEntry, error) {
	var revision, commit int64
	var packed []byte
	if err := row.Scan(&revision, &commit, &packed); err != nil || packed == nil {
		return &cairnv1.LogEntry{Mark: &cairnv1.Mark{Revision: uint64(revision), Commit: uint64(commit)}}, err
	}
	return store.ParseEntry(packed)
}

// Append takes in what other programs have written, and then appends commits that have been
// checked against the log up to a mark. It returns why some can never be appended. The
// others are in the log, or will lose to an entry that is, or are to be given again: after a pause, if some are held up.
//
// After an error that matches ErrInDoubt they may be in the log, and after any other this call has not put them there.
func (m *Member) Append(ctx context.Context, after *cairnv1.Mark, commits []*cairnv1.Commit) (refused map[uint64]error, heldUp bool, err error) {
	err = m.work.call(ctx, 10*time.Minute, func(ctx context.Context, conn *pgx.Conn) error {
		err := m.db.takeTurn(ctx, conn, func(tn *turn) (err error) {
			refused, err = tn.appendAll(after, commits)
			heldUp = tn.heldUp
			return err
		})
		if errors.Is(err, errBusy) {
			return nil
		}
		return err
	})
	return refused, heldUp, err
}

func (tn *turn) appendAll(after *cairnv1.Mark, commits []*cairnv1.Commit) (map[uint64]error, error) {
	var missed []*cairnv1.LogEntry
	var fenced, held []int64
	tn.db.queueLog(&tn.writes, after, &missed)
	tn.writes.Queue(`SELECT ARRAY (SELECT commit_id FROM _cairn.refused WHERE commit_id = ANY ($1))`,
		wire.Each(commits, func(c *cairnv1.Commit) int64 { return int64(c.GetId()) })).QueryRow(func(row pgx.Row) error { return row.Scan(&fenced) })
	tn.writes.Queue(`SELECT ARRAY (SELECT key FROM unnest($1::bigint[]) key WHERE NOT pg_try_advisory_xact_lock_shared(key))`,
		slices.Concat(wire.Each(commits, locksFor)...)).QueryRow(func(row pgx.Row) error { return row.Scan(&held) })
	// The server's clients must hear of another program's write before a turn that may be long.
	if err := tn.flush(); err != nil || slices.ContainsFunc(missed, func(e *cairnv1.LogEntry) bool { return e.GetMessage() == changedOutside }) {
		return nil, err
	}
	if err := tn.takeChanges(); err != nil || len(missed) == mostEntries {
		return nil, err
	}
	missed = append(missed, tn.made...)
	earlier, refused, taken := wire.Each(missed, (*cairnv1.LogEntry).GetWrites), map[uint64]error{}, len(tn.made)
	for _, c := range commits {
		if slices.ContainsFunc(missed, func(e *cairnv1.LogEntry) bool { return e.GetMark().GetCommit() == c.GetId() }) || txn.Clash(c, earlier) {
			continue
		}
		if len(held) > 0 && slices.ContainsFunc(locksFor(c), func(key int64) bool { return slices.Contains(held, key) }) {
			tn.heldUp = true
			continue
		}
		var failure, err error
		if slices.Contains(fenced, int64(c.GetId())) {
			failure = txn.ErrSessionOver
		} else if failure, err = tn.commit(store.Draft(c, time.Now()), c.GetReads()); err != nil {
			return nil, err
		}
		if failure != nil {
			refused[c.GetId()] = failure
		}
	}
	if len(tn.made) == taken {
		return refused, nil
	}
	return refused, tn.takeChanges()
}

// Fence sees to it that some commits are in the log by the revision that it returns, or never will be.
func (db *DB) Fence(ctx context.Context, commits []uint64) (revision uint64, err error) {
	err = db.awaitTurn(ctx, func(tn *turn) error {
		revision = tn.catalog.Revision
		tn.writes.Queue(`INSERT INTO _cairn.refused SELECT unnest($1::bigint[]) ON CONFLICT DO NOTHING`, wire.Each(commits, func(id uint64) int64 { return int64(id) }))
		return nil
	})
	return revision, err
}

// Listen calls stir whenever another connection has news, until ctx ends. It only saves waiting for the next Poll.
func (db *DB) Listen(ctx context.Context, stir func()) {
	for ctx.Err() == nil {
		conn, err := db.connect(ctx)
		if err == nil {
			for _, err = conn.Exec(ctx, `LISTEN cairn`); err == nil; _, err = conn.WaitForNotification(ctx) {
				stir()
			}
			_ = conn.Close(ctx) // it has failed already
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
}
