// Package postgis keeps a database in PostgreSQL, where each layer is an ordinary
// table, and puts the commits of several servers and of other programs in one order.
// docs/postgis.md says what it adds to a database.
package postgis

import (
	"cmp"
	"context"
	"crypto/rand"
	_ "embed" // for the schema
	"errors"
	"log/slog"
	mathrand "math/rand/v2"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// FormatVersion is the newest layout of the schema that this package reads, and the one it writes.
const FormatVersion = 2

//go:embed schema.sql
var schema string

//go:embed schema2.sql
var upgradeTo2 string

// IsURL reports whether a database's name is that of one in PostgreSQL.
func IsURL(name string) bool {
	return strings.HasPrefix(name, "postgres://") || strings.HasPrefix(name, "postgresql://")
}

// A DB is an open database. It is safe for concurrent use.
type DB struct {
	// ID is that of the database, as in its catalog.
	ID   string
	name string
	// self marks this program's connections, and is its id if it is a server.
	self  int64
	pool  *pgxpool.Pool
	hosts *locator
	log   *slog.Logger
}

// Open connects to a database. If it has no schema of Cairn's, that is an error unless create is set.
func Open(ctx context.Context, url string, create bool, log *slog.Logger) (*DB, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil { // whose text may quote the password
		return nil, fault.New(feature.ErrInvalid, "the database's URL is not like postgres://USER@HOST:PORT/NAME; a password is best given in PGPASSWORD or ~/.pgpass")
	}
	db := &DB{self: mathrand.Int64(), log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	if err := db.openPool(ctx, config); err != nil {
		return nil, db.explain(err)
	}
	if err := pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) error { return db.prepare(ctx, tx, create) }); err != nil {
		db.Close()
		return nil, db.explain(err)
	}
	return db, nil
}

func (db *DB) prepare(ctx context.Context, tx pgx.Tx, create bool) error {
	const oldestVersion = 14 // for CREATE OR REPLACE TRIGGER
	var version, format int
	var installed bool
	if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('cairn'))`); err != nil {
		return err
	}
	err := tx.QueryRow(ctx, `SELECT current_setting('server_version_num')::int / 10000, EXISTS (SELECT FROM pg_tables WHERE schemaname = '_cairn' AND tablename = 'head')`).Scan(&version, &installed)
	switch {
	case err != nil:
		return err
	case version < oldestVersion:
		return fault.New(feature.ErrInvalid, "%s is PostgreSQL %d, and Cairn needs %d or later", db.name, version, oldestVersion)
	case !installed && !create:
		return fault.New(feature.ErrNotFound, "%s holds no Cairn database; serving it or publishing a table makes one", db.name)
	case !installed:
		if err := db.install(ctx, tx); err != nil {
			return err
		}
	}
	if err = tx.QueryRow(ctx, `SELECT format, database FROM _cairn.head`).Scan(&format, &db.ID); err == nil && format > FormatVersion {
		return fault.New(feature.ErrNewerFormat, "the database %s has format %d, and this version of Cairn reads up to format %d; upgrade Cairn", db.name, format, FormatVersion)
	}
	if err == nil && format < FormatVersion {
		if _, err := tx.Exec(ctx, upgradeTo2); err != nil {
			return fault.New(feature.ErrUnavailable, "cannot bring the schema _cairn in %s up to format %d: %s", db.name, FormatVersion, reason(err))
		}
	}
	return err
}

func (db *DB) install(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, `CREATE EXTENSION IF NOT EXISTS postgis`); err != nil {
		return fault.New(feature.ErrInvalid, "%s lacks PostGIS (%s); install it, and have a superuser run CREATE EXTENSION postgis there", db.name, reason(err))
	}
	if _, err := tx.Exec(ctx, schema); err != nil {
		return fault.New(feature.ErrInvalid, "cannot create the schema _cairn in %s: %s", db.name, reason(err))
	}
	id := rand.Text()
	_, err := tx.Exec(ctx, `INSERT INTO _cairn.head VALUES (1, $1, $2)`, id, packCatalog(feature.Catalog{Database: id}))
	return err
}

func packCatalog(catalog feature.Catalog) []byte { return marshal(wire.FromCatalog(catalog)) }

func marshal(m proto.Message) []byte {
	data, _ := proto.Marshal(m) // its text has been through a message or through PostgreSQL, so is valid
	return data
}

func readCatalog(ctx context.Context, tx pgx.Tx) (feature.Catalog, error) {
	var data []byte
	var m cairnv1.Catalog
	if err := tx.QueryRow(ctx, `SELECT catalog FROM _cairn.head`).Scan(&data); err != nil {
		return feature.Catalog{}, err
	}
	err := proto.Unmarshal(data, &m)
	return wire.ToCatalog(&m), err
}

// inSnapshot runs a transaction that sees the database as it was at its start.
func (db *DB) inSnapshot(ctx context.Context, run func(pgx.Tx) error) error {
	return db.explain(pgx.BeginTxFunc(ctx, db.pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil { // as while a copy is sorted
			return err
		}
		return run(tx)
	}))
}

// Accounts returns the record of users.
func (db *DB) Accounts(ctx context.Context) (data []byte, err error) {
	err = db.pool.QueryRow(ctx, `SELECT data FROM _cairn.accounts`).Scan(&data)
	return data, db.explain(err)
}

// UpdateAccounts changes that record, and returns once every server goes by the new one.
func (db *DB) UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error {
	var version int64
	err := pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) (err error) {
		var data []byte
		if err := tx.QueryRow(ctx, `SELECT data, version + 1 FROM _cairn.accounts FOR UPDATE`).Scan(&data, &version); err != nil {
			return err
		}
		if data, err = change(data); err == nil {
			_, err = tx.Exec(ctx, `UPDATE _cairn.accounts SET data = $1, version = $2`, data, version)
		}
		return err
	})
	if err != nil {
		return db.explain(err)
	}
	return db.awaitServers(ctx, func(s server) bool { return s.Accounts >= version })
}

// planAfresh is for a query of a table that may have grown manyfold since the last. A plan kept from when it was small would scan it.
const planAfresh = pgx.QueryExecModeCacheDescribe

// The states of SQL errors that are told apart.
const (
	notSupported         = "0A000"
	foreignKeyViolation  = "23503"
	uniqueViolation      = "23505"
	lockNotAvailable     = "55P03"
	serializationFailure = "40001"
	deadlockDetected     = "40P01"
)

func stateOf(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// reason returns the cause of an error in one line.
func reason(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Message
	}
	text, _, _ := strings.Cut(err.Error(), "\n")
	if _, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		text = err.Error()[strings.LastIndex(err.Error(), ": ")+2:]
	}
	return text
}

// explain words an error of PostgreSQL or of the way to it, and passes on one that has its words.
func (db *DB) explain(err error) error {
	if err == nil || fault.Is(err) || errors.Is(err, context.Canceled) {
		return err
	}
	return fault.New(feature.ErrUnavailable, "cannot use PostgreSQL at %s: %s", db.name, reason(err))
}
