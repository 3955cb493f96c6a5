package postgis

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/internal/data/wire"
)

func literal(text string) string {
	return "E'" + strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace(text) + "'"
}

// watch gives the table its triggers, unless it has them, as that waits for all its writers.
// Only its owner can have them fire under logical replication too.
func (t *table) watch(ctx context.Context, tx pgx.Tx) error {
	if t.Refresh > 0 {
		return nil
	}
	args := []string{fmt.Sprint(t.Source), t.Key}
	if t.mapped() {
		args = append([]string{args[0], ""}, t.keyNames()...)
	}
	var watched, owner bool
	err := tx.QueryRow(ctx, `SELECT owner, (SELECT count(*) = 2 FROM pg_trigger WHERE tgrelid = c.oid AND tgfoid = '_cairn.note_change'::regproc AND tgargs = $2
			AND (tgenabled = 'A' OR tgenabled = 'O' AND NOT owner))
		FROM pg_class c, pg_has_role(relowner, 'USAGE') owner WHERE oid = $1::text::regclass`, t.SQL(), []byte(strings.Join(args, "\x00")+"\x00")).Scan(&owner, &watched)
	if err != nil || watched {
		return err
	}
	statements := fmt.Sprintf(`
		CREATE OR REPLACE TRIGGER cairn_rows AFTER INSERT OR UPDATE OR DELETE ON %[1]s FOR EACH ROW EXECUTE FUNCTION _cairn.note_change(%[2]s);
		CREATE OR REPLACE TRIGGER cairn_truncate AFTER TRUNCATE ON %[1]s EXECUTE FUNCTION _cairn.note_change(%[2]s);`, t.SQL(), strings.Join(wire.Each(args, literal), ", "))
	if owner {
		statements += `ALTER TABLE ` + t.SQL() + ` ENABLE ALWAYS TRIGGER cairn_rows, ENABLE ALWAYS TRIGGER cairn_truncate`
	}
	_, err = tx.Exec(ctx, statements)
	return err
}

// unwatch drops the table's triggers, even if it has been renamed. DROP TRIGGER is for
// the table's owner alone, but whoever may replace a trigger can have it go with a function.
func (t *table) unwatch(ctx context.Context, tx pgx.Tx) error {
	rows, _ := tx.Query(ctx, `SELECT CASE WHEN pg_has_role(relowner, 'USAGE') THEN format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass) ELSE format(
			'CREATE FUNCTION _cairn.leaving() RETURNS trigger LANGUAGE plpgsql AS $f$ BEGIN RETURN NULL; END $f$;
			CREATE OR REPLACE TRIGGER %I AFTER UPDATE ON %s FOR EACH %s EXECUTE FUNCTION _cairn.leaving(); DROP FUNCTION _cairn.leaving CASCADE',
			tgname, tgrelid::regclass, CASE tgtype & 1 WHEN 1 THEN 'ROW' ELSE 'STATEMENT' END) END
		FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
		WHERE tgfoid = '_cairn.note_change'::regproc AND tgparentid = 0 AND position($1 IN tgargs) = 1`, fmt.Appendf(nil, "%d\x00", t.Source))
	return execAll(ctx, tx, rows)
}
