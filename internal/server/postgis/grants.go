package postgis

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"
)

// grantLike gives other roles the rights to a table, and to its key's sequence, that they have to another.
func (t *table) grantLike(ctx context.Context, tx pgx.Tx, other *table) error {
	rows, _ := tx.Query(ctx, `
		SELECT format('GRANT %s ON %s TO %s %s', privilege_type, target, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
			CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
		FROM (VALUES ($1::text::regclass, $3::text::regclass), (pg_get_serial_sequence($1, $2)::regclass,
				(SELECT pg_get_serial_sequence($3, attname) FROM pg_attribute WHERE attrelid = $3::text::regclass AND attname = $4::text)::regclass)) pairs (target, model)
			JOIN pg_class ON oid = model, aclexplode(relacl)
		WHERE grantee <> relowner`, t.SQL(), t.Key, other.SQL(), other.keyNames()[0])
	return execAll(ctx, tx, rows)
}

// execAll runs the statements that a query has made.
func execAll(ctx context.Context, tx pgx.Tx, rows pgx.Rows) error {
	statements, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err == nil && len(statements) > 0 {
		_, err = tx.Exec(ctx, strings.Join(statements, ";"))
	}
	return err
}
