package postgis

import (
	"context"
	"fmt"
	"slices"
	"strings"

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
}

// A binding ties the columns of a table to a layer.
type binding struct {
	// Owned means that Cairn made the table, which goes where the layer does. Otherwise it was published.
	Owned    bool     `json:"owned"`
	Key      string   `json:"key"`
	Geometry string   `json:"geometry"`
	SRID     int      `json:"srid"`
	Kind     string   `json:"kind,omitempty"` // what the column is declared to hold, such as MultiPolygonZ
	Globe    bool     `json:"geography,omitempty"`
	Columns  []column `json:"columns"`
	// Declared is the Kind that Cairn chose, if it did, and CRS is the layer's SourceCRS.
	Declared string `json:"declared,omitempty"`
	CRS      string `json:"crs,omitempty"`
	// Adopting means that the layer is of format 1, and is still to get the table's own coordinates.
	Adopting bool `json:"adopting,omitempty"`
}

type column struct {
	Name      string       `json:"name"`
	Field     uint32       `json:"field"`
	Type      feature.Type `json:"type"`
	Generated bool         `json:"generated,omitempty"`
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
	rows, _ := tx.Query(ctx, `SELECT id, state, source, table_schema, table_name, binding, shape, _cairn.shape(table_schema, table_name), description
		FROM _cairn.layers l WHERE `+condition+` ORDER BY since, id`, args)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*table, error) {
		var t table
		var id int64
		err := row.Scan(&id, &t.State, &t.Source, &t.Schema, &t.Name, &t.binding, &t.Shape, &t.Found, &t.description)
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

// watch gives the table its triggers, unless it has them, as that waits for all its writers. They fire under logical replication too.
func (t *table) watch(ctx context.Context, tx pgx.Tx) error {
	var watched bool
	err := tx.QueryRow(ctx, `SELECT count(*) = 2 FROM pg_trigger WHERE tgrelid = $1::text::regclass AND tgfoid = '_cairn.note_change'::regproc AND tgenabled = 'A' AND tgargs = $2`,
		t.SQL(), fmt.Appendf(nil, "%d\x00%s\x00", t.Source, t.Key)).Scan(&watched)
	if err != nil || watched {
		return err
	}
	call := fmt.Sprintf(`EXECUTE FUNCTION _cairn.note_change('%d', %s)`, t.Source, quote(t.Key))
	_, err = tx.Exec(ctx, fmt.Sprintf(`
		CREATE OR REPLACE TRIGGER cairn_rows AFTER INSERT OR UPDATE OR DELETE ON %[1]s FOR EACH ROW %[2]s;
		CREATE OR REPLACE TRIGGER cairn_truncate AFTER TRUNCATE ON %[1]s %[2]s;
		ALTER TABLE %[1]s ENABLE ALWAYS TRIGGER cairn_rows, ENABLE ALWAYS TRIGGER cairn_truncate`, t.SQL(), call))
	return err
}

// unwatch drops the table's triggers, even if it has been renamed.
func (t *table) unwatch(ctx context.Context, tx pgx.Tx) error {
	rows, _ := tx.Query(ctx, `SELECT format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass) FROM pg_trigger
		WHERE tgfoid = '_cairn.note_change'::regproc AND tgparentid = 0 AND position($1 IN tgargs) = 1`, fmt.Appendf(nil, "%d\x00", t.Source))
	return execAll(ctx, tx, rows)
}

// purge removes all that is kept of a layer, and what was added to its table unless another layer has taken that over.
func (t *table) purge(ctx context.Context, tx pgx.Tx) error {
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

// selection returns the key, the geometry, and the other columns as text.
func (b binding) selection() string {
	list := []string{quote(b.Key) + "::bigint", "ST_AsEWKB(" + quote(b.Geometry) + "::geometry)"}
	for _, c := range b.Columns {
		list = append(list, quote(c.Name)+"::text")
	}
	return strings.Join(list, ", ")
}
