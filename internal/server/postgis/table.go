package postgis

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// The states of a layer.
const (
	reading = "reading" // its table is being read
	staged  = "staged"
	listed  = "listed"
	dropped = "dropped"
)

// A table is where a layer is: one row of _cairn.layers.
type table struct {
	Layer        feature.LayerID
	State        string
	Source       int64
	Schema, Name string
	binding
	// Shape is that of the table when the binding was made, and Found what it is now, or nil if the table is gone.
	Shape       string
	Found       *string
	description []byte
	// problem is why it cannot be read, if that is so.
	problem *string
	// copied is set while the rows of a view are read from a temporary table.
	copied bool
}

// A binding ties the columns of a table to a layer.
type binding struct {
	// Owned means that Cairn made the table, which goes where the layer does. Otherwise it was published.
	Owned bool `json:"owned"`
	// Key is the column of the features' ids, unless there are Keys. Those are fields, and [table.keys] has their ids.
	Key  string      `json:"key"`
	Keys []keyColumn `json:"keys,omitempty"`
	// Geometry is empty if there is none, and Computed means that it cannot be written.
	Geometry string   `json:"geometry"`
	Computed bool     `json:"computed,omitempty"`
	SRID     int      `json:"srid"`
	Kind     string   `json:"kind,omitempty"` // what the column is declared to hold, such as MultiPolygonZ
	Globe    bool     `json:"geography,omitempty"`
	Columns  []column `json:"columns"`
	// Declared is the Kind that Cairn chose, if it did, and CRS is the layer's SourceCRS.
	Declared string `json:"declared,omitempty"`
	CRS      string `json:"crs,omitempty"`
	// Adopting means that the layer is of format 1, and is still to get the table's own coordinates.
	Adopting bool `json:"adopting,omitempty"`
	// View is the relkind of a view or a materialized view.
	View string `json:"view,omitempty"`
	// Refresh, if set, is how often a [Poller] does the work of the triggers.
	Refresh time.Duration `json:"refresh,omitempty"`
}

type column struct {
	Name  string       `json:"name"`
	Field uint32       `json:"field"`
	Type  feature.Type `json:"type"`
	Form  feature.Form `json:"form,omitempty"`
	// Digits, if set, is the precision of decimals that are padded to a fixed number of places.
	Digits int `json:"digits,omitempty"`
	// Generated means that a new row takes no value, and Identity that a row which returns does.
	Generated bool `json:"generated,omitempty"`
	Identity  bool `json:"identity,omitempty"`
}

const materialized = "m"

// lock returns the statement that keeps the table from being altered, or with a stronger mode from being written.
func (t *table) lock(mode string) string {
	if t.View == materialized { // which LOCK refuses
		return `SELECT FROM ` + t.SQL() + ` LIMIT 0`
	}
	return `LOCK ` + t.SQL() + ` IN ` + mode
}

func quote(names ...string) string { return pgx.Identifier(names).Sanitize() }

// SQL returns the table's name for a statement.
func (t *table) SQL() string { return quote(t.Schema, t.Name) }

func (t *table) String() string { return t.Schema + "." + t.Name }

// fresh reports whether the table is as the binding has it.
func (t *table) fresh() bool { return t.Found != nil && *t.Found == t.Shape }

// statement marks a statement with the table's shape, so that one prepared for other columns is not used again.
func (t *table) statement(text string) string { return text + " -- " + t.Shape }

func (t *table) described() (feature.Layer, error) {
	var m cairnv1.Layer
	err := proto.Unmarshal(t.description, &m)
	return wire.ToLayer(&m), err
}

// tables returns those that meet a condition on _cairn.layers.
func tables(ctx context.Context, tx pgx.Tx, condition string, args pgx.NamedArgs) ([]*table, error) {
	rows, _ := tx.Query(ctx, `SELECT id, state, source, table_schema, table_name, binding, shape, _cairn.shape(table_schema, table_name), description,
		CASE WHEN unreadable THEN problem END
		FROM _cairn.layers l WHERE `+condition+` ORDER BY since, id`, args)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*table, error) {
		var t table
		var id int64
		err := row.Scan(&id, &t.State, &t.Source, &t.Schema, &t.Name, &t.binding, &t.Shape, &t.Found, &t.description, &t.problem)
		t.Layer = feature.LayerID(id)
		return &t, err
	})
}

var errNoLayer = fault.New(feature.ErrNotFound, "the layer is no longer in the database")

func tableOf(ctx context.Context, tx pgx.Tx, id feature.LayerID) (*table, error) {
	found, err := tables(ctx, tx, `id = @id`, pgx.NamedArgs{"id": int64(id)})
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, errNoLayer
	}
	return found[0], nil
}

func (t *table) save(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, `INSERT INTO _cairn.layers VALUES ($1, $2, now(), $3, $4, $5, $6, $7, $8) ON CONFLICT (id) DO UPDATE
		SET (state, since, description, source, table_schema, table_name, binding, shape) = ($2, now(), $3, $4, $5, $6, $7, $8)`,
		int64(t.Layer), t.State, t.description, t.Source, t.Schema, t.Name, t.binding, t.Shape)
	return err
}

// saveReshaped saves a table that Cairn itself has altered. One that had to be read again still must.
func (t *table) saveReshaped(ctx context.Context, tx pgx.Tx) error {
	wasFresh := t.fresh()
	if err := tx.QueryRow(ctx, `SELECT _cairn.shape($1, $2)`, t.Schema, t.Name).Scan(&t.Found); err != nil {
		return err
	}
	if t.Shape = ""; wasFresh && t.Found != nil {
		t.Shape = *t.Found
	}
	return t.save(ctx, tx)
}

func (t *table) markStale(ctx context.Context, tx pgx.Tx) error {
	t.Shape = ""
	return t.save(ctx, tx)
}

// purge removes all that is kept of a layer, and what was added to its table unless another layer has taken that over.
func (t *table) purge(ctx context.Context, tx pgx.Tx) error {
	if err := t.forgetKeys(ctx, tx); err != nil {
		return err
	}
	var inherited bool
	err := tx.QueryRow(ctx, `WITH gone AS (DELETE FROM _cairn.layers WHERE id = $1), edited AS (DELETE FROM _cairn.edits WHERE layer = $1)
		SELECT EXISTS (SELECT FROM _cairn.layers WHERE source = $2 AND id <> $1)`,
		int64(t.Layer), t.Source).Scan(&inherited)
	if err != nil || inherited {
		return err
	}
	if t.Owned && t.Schema == ownSchema {
		_, err = tx.Exec(ctx, `DROP TABLE IF EXISTS `+t.SQL())
	} else {
		err = t.unwatch(ctx, tx)
	}
	if err == nil {
		_, err = tx.Exec(ctx, `DELETE FROM _cairn.changes WHERE source = $1`, t.Source)
	}
	return err
}

func (b binding) columnOf(field uint32) int {
	return slices.IndexFunc(b.Columns, func(c column) bool { return c.Field == field })
}

// selection returns the id, the geometry, and the other columns as text, of [table.rows].
func (t *table) selection() string {
	list := []string{t.id() + "::bigint", "NULL::bytea"}
	if t.Geometry != "" {
		list[1] = "ST_AsEWKB(t." + quote(t.Geometry) + "::geometry)"
	}
	for _, c := range t.Columns {
		list = append(list, "t."+quote(c.Name)+"::text")
	}
	return strings.Join(list, ", ")
}
