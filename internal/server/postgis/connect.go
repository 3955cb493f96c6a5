package postgis

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

// settings keep the forms of values, which pass as text, from depending on the database's own settings.
// They are statements, because a pooler refuses most of them as parameters of a connection.
const settings = `SET TimeZone = 'UTC'; SET DateStyle = 'ISO'; SET extra_float_digits = 3; SET bytea_output = hex;
	SET default_transaction_isolation = 'read committed'; SET row_security = off; SET jit = off; SET statement_timeout = 0;
	SET idle_in_transaction_session_timeout = '1min'`

func applicationName(id int64) string { return fmt.Sprint("cairn ", id) }

func (db *DB) openPool(ctx context.Context, pool *pgxpool.Config) (err error) {
	const leastConnections = 8
	config := &pool.ConnConfig.Config
	pool.MaxConns, config.ConnectTimeout = max(pool.MaxConns, leastConnections), cmp.Or(config.ConnectTimeout, patience)
	config.RuntimeParams["application_name"], config.RuntimeParams["client_encoding"] = applicationName(db.self), "UTF8"
	db.hosts = locate(ctx, config, db.log)
	db.name = fmt.Sprintf("postgres://%s/%s", strings.Join(wire.Each(db.hosts.hosts, (*host).String), ","), config.Database)
	if err = db.refuseSharedSessions(ctx, config.Copy()); err == nil {
		config.AfterConnect = func(ctx context.Context, conn *pgconn.PgConn) error {
			ctx, cancel := context.WithTimeout(ctx, config.ConnectTimeout)
			defer cancel()
			return conn.Exec(ctx, settings).Close()
		}
		pool.BeforeConnect = func(_ context.Context, one *pgx.ConnConfig) error { db.hosts.aim(&one.Config); return nil }
		db.pool, err = pgxpool.NewWithConfig(ctx, pool)
	}
	if err != nil {
		db.hosts.close()
	}
	return err
}

// refuseSharedSessions fails behind a pooler that lends a session for one transaction at a time. Cairn's locks,
// notifications and settings would pass to strangers there, so this comes before anything is set.
func (db *DB) refuseSharedSessions(ctx context.Context, config *pgconn.Config) error {
	db.hosts.aim(config)
	ctx, cancel := context.WithTimeout(ctx, 2*config.ConnectTimeout)
	defer cancel()
	var conns [2]*pgconn.PgConn
	var sessions [2]string
	// This order shows sharing, whether the pooler lends the session that it got back last or the one that has waited longest.
	// It is repeated, as others' queries may come between.
	for _, i := range slices.Repeat([]int{0, 1, 1, 0}, 8) {
		if conns[i] == nil {
			conn, err := pgconn.ConnectConfig(ctx, config)
			if err != nil {
				return err
			}
			defer conn.Close(ctx)
			conns[i] = conn
		}
		session, err := valueOf(ctx, conns[i], `SELECT pg_backend_pid()`)
		if err != nil || session == fmt.Sprint(conns[i].PID()) { // a pooler makes up the id that a connection is told
			return err
		}
		if sessions[i] = cmp.Or(sessions[i], session); session != sessions[i] || session == sessions[1-i] {
			return fault.New(feature.ErrInvalid, "%s is a connection pooler in transaction mode, and Cairn needs each session to itself; "+
				"connect to PostgreSQL directly, or give Cairn's database or user pool_mode=session in PgBouncer", db.name)
		}
	}
	return nil
}

// connect returns a connection outside the pool, for what lasts long or must not wait for one.
func (db *DB) connect(ctx context.Context) (*pgx.Conn, error) {
	config := db.pool.Config().ConnConfig
	db.hosts.aim(&config.Config)
	conn, err := pgx.ConnectConfig(ctx, config)
	return conn, db.explain(err)
}

// Close ends the connections.
func (db *DB) Close() {
	db.pool.Close()
	db.hosts.close()
}
