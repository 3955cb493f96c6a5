package postgis

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// A Published schema has a layer for each table and view that could be one, and a sentence on each of the others.
type Published struct {
	Layers            []feature.Layer
	Warnings, Skipped []string
}

type schemaMember struct {
	Schema, Name string
	View         bool
	// Reason, if set, is why it is not tried.
	Reason string
}

// PublishSchema publishes the tables and views of a schema, one by one. It takes only the Author of like, and its Refresh for views.
func (db *DB) PublishSchema(ctx context.Context, schema string, like Publication) (done Published, err error) {
	// A name is taken as it is written if there is such a schema, and otherwise as in SQL.
	rows, _ := db.pool.Query(ctx, `SELECT nspname::text, relname::text, relkind IN ('v', 'm'), coalesce(CASE
			WHEN relispartition THEN 'it is a partition of ' || pg_partition_root(c.oid)::text
			WHEN EXISTS (SELECT FROM _cairn.layers WHERE (table_schema, table_name) = (nspname, relname) AND state = 'listed') THEN 'it is a layer already'
			ELSE (SELECT 'it belongs to the extension ' || extname FROM pg_depend JOIN pg_extension e ON e.oid = refobjid WHERE (classid, objid, deptype) = ('pg_class'::regclass, c.oid, 'e')) END, '')
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND n.oid = (SELECT oid FROM pg_namespace WHERE $1::text IN (nspname, quote_ident(nspname)) OR nspname = lower($1)
			ORDER BY nspname = $1 DESC LIMIT 1) AND nspname !~ '^(_cairn$|pg_|information_schema$)' ORDER BY relname`, schema)
	members, err := pgx.CollectRows(rows, pgx.RowToStructByPos[schemaMember])
	if err == nil && len(members) == 0 {
		return done, fault.New(feature.ErrNotFound, "%s has no schema %q with tables to publish", db.name, schema)
	}
	for i := 0; i < len(members) && err == nil; i++ {
		m, p := members[i], Publication{Table: quote(members[i].Schema, members[i].Name), Author: like.Author}
		if m.View {
			p.Refresh = like.Refresh
		}
		if m.Reason == "" {
			m.Reason = done.add(ctx, db, p, m.Schema+"."+m.Name)
		}
		if err = ctx.Err(); m.Reason != "" {
			done.Skipped = append(done.Skipped, fmt.Sprintf("%s.%s: %s", m.Schema, m.Name, m.Reason))
		}
	}
	return done, db.explain(err)
}

// add publishes a table, under its full name if its own is taken, or returns why it cannot.
func (done *Published) add(ctx context.Context, db *DB, p Publication, fullName string) (reason string) {
	layer, warnings, err := db.Publish(ctx, p)
	if p.Layer = fullName; errors.Is(err, feature.ErrExists) {
		layer, warnings, err = db.Publish(ctx, p)
	}
	if err != nil {
		return err.Error()
	}
	done.Layers = append(done.Layers, layer)
	for _, warning := range warnings {
		done.Warnings = append(done.Warnings, fullName+": "+warning)
	}
	return ""
}
