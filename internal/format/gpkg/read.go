// Package gpkg reads and writes the vector tables of GeoPackages.
package gpkg

import (
	"cmp"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "modernc.org/sqlite" // the driver

	"cairn/internal/base/fault"
	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
)

func connect(path, options string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: options}
	return sql.Open("sqlite", uri.String())
}

// quote makes any name a mere identifier, as SQL has no parameters for those.
func quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

type reader struct {
	job  *vector.Job
	db   *sql.DB
	text charset.Charset
}

// Open lists the tables of features and of attributes.
func Open(job *vector.Job, path string) ([]vector.Layer, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	options := "mode=ro&_pragma=trusted_schema(0)"
	if _, err := os.Stat(path + "-wal"); err != nil {
		options += "&immutable=1" // or else SQLite may leave files of its own beside it
	}
	r := &reader{job: job}
	if r.text, err = charset.Named(cmp.Or(job.Encoding, "utf-8")); err != nil {
		return nil, err
	}
	if r.db, err = connect(path, options); err != nil {
		return nil, err
	}
	job.Defer(r.db.Close)
	tables, err := r.tables()
	if err != nil && job.Context.Err() == nil {
		err = fmt.Errorf("it is not a sound GeoPackage (%w); copy or export it again", err)
	}
	if err != nil {
		return nil, err
	}
	if len(tables) == 0 {
		return nil, fault.New(vector.ErrNoLayers, "it has no table of features, and tiles cannot be imported")
	}
	var layers []vector.Layer
	var rows int64
	for _, t := range tables {
		rows += t.rows
	}
	for _, t := range tables {
		t.rowBytes = info.Size() / max(rows, 1)
		job.Expect(t.rows * t.rowBytes)
		layers = append(layers, t.layer())
	}
	return layers, nil
}

// each calls scan for every row of a query.
func (r *reader) each(scan func(*sql.Rows) error, query string, names ...any) error {
	rows, err := r.db.QueryContext(r.job.Context, query, names...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// count returns the number that a query of an optional table selects, or 0 if there is no such table.
func (r *reader) count(table, query string, names ...any) (n int, err error) {
	err = r.db.QueryRowContext(r.job.Context, `SELECT count(*) FROM sqlite_master WHERE name = ?`, table).Scan(&n)
	if err == nil && n > 0 {
		err = r.db.QueryRowContext(r.job.Context, query, names...).Scan(&n)
	}
	return n, err
}

func (r *reader) tables() (tables []*table, err error) {
	err = r.each(func(rows *sql.Rows) error {
		t, kind := &table{reader: r}, ""
		if err := rows.Scan(&t.name, &kind); err != nil {
			return err
		}
		if t.spatial = kind == "features"; t.spatial || (kind == "attributes" || kind == "aspatial") && t.name != "layer_styles" {
			tables = append(tables, t)
		} else {
			r.job.Warn("the table %q holds no features, and is left out", t.name)
		}
		return nil
	}, `SELECT table_name, lower(data_type) FROM gpkg_contents ORDER BY rowid`)
	for i := 0; i < len(tables) && err == nil; i++ {
		if err = tables[i].describe(); err != nil {
			err = fmt.Errorf("table %q: %w", tables[i].name, err)
		}
	}
	return tables, err
}
