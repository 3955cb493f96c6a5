package postgis

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// Cairn declares the geometry column of an imported layer with the narrowest type that holds all its features.
// A layer may take any geometry later, so the type gives way to the first that does not fit.

func kindOf(t feature.GeometryType, layout feature.Layout) string {
	return t.String() + wkb.LayoutTag(layout)
}

func (b binding) isDeclared() bool { return b.Kind != "" && b.Kind == b.Declared }

// promotions has the types that hold just what another does. The first is for a member, and any second for the geometry itself.
var promotions = map[feature.GeometryType][2]feature.GeometryType{
	feature.Point: {feature.MultiPoint}, feature.LineString: {feature.MultiLineString}, feature.Polygon: {feature.MultiPolygon, feature.CurvePolygon},
	feature.CircularString: {feature.MultiCurve}, feature.CompoundCurve: {feature.MultiCurve}, feature.CurvePolygon: {feature.MultiSurface},
	feature.MultiLineString: {0, feature.MultiCurve}, feature.MultiPolygon: {0, feature.MultiSurface},
}

// promoted returns a geometry as a column of a kind holds it, or as it is if that cannot.
func promoted(g feature.Geometry, kind string) feature.Geometry {
	if g.Type == feature.NoGeometry || kindOf(g.Type, g.Layout) == kind {
		return g
	}
	whole, same := promotions[g.Type][0], promotions[g.Type][1]
	if same != feature.NoGeometry && kindOf(same, g.Layout) == kind {
		g.Type = same
		return g
	}
	holders := []feature.GeometryType{whole, promotions[whole][1]}
	if g.Type == feature.LineString || g.Type == feature.CircularString {
		holders = append(holders, feature.CompoundCurve)
	}
	for _, holder := range holders {
		if holder != feature.NoGeometry && kindOf(holder, g.Layout) == kind {
			return feature.Geometry{Type: holder, Layout: g.Layout, Parts: []feature.Geometry{g}}
		}
	}
	return g
}

func fits(g feature.Geometry, kind string) bool {
	g = promoted(g, kind)
	return g.Type == feature.NoGeometry || kindOf(g.Type, g.Layout) == kind
}

// A survey has a geometry without vertices for each type and layout among some rows.
type survey struct {
	binding
	seen []feature.Geometry
}

func (s *survey) add(row record.Row) error {
	f, err := record.Shape(row)
	g := f.Geometry
	if source, ok := f.SourceIn(s.CRS); ok && s.holdsSources() {
		g = source
	}
	if g = (feature.Geometry{Type: g.Type, Layout: vector.WidestLayout(g)}); g.Type != feature.NoGeometry && !slices.ContainsFunc(s.seen, g.Equal) {
		s.seen = append(s.seen, g)
	}
	return err
}

// declare gives an empty table the type that holds all that a survey has seen, if there is one.
func (t *table) declare(ctx context.Context, tx pgx.Tx, s *survey) error {
	for kind := feature.Point; kind <= feature.MultiSurface && len(s.seen) > 0; kind++ {
		name := kindOf(kind, s.seen[0].Layout)
		if !slices.ContainsFunc(s.seen, func(g feature.Geometry) bool { return !fits(g, name) }) {
			t.Declared = name
			return t.retype(ctx, tx, name, fmt.Sprintf("geometry(%s, %d)", name, t.SRID))
		}
	}
	return nil
}

// makeRoom takes the type from a column that Cairn has declared, if a geometry does not fit it.
func (t *table) makeRoom(ctx context.Context, tx pgx.Tx, g feature.Geometry) error {
	if !t.isDeclared() || fits(g, t.Kind) {
		return nil
	}
	kind := t.Kind
	err := t.retype(ctx, tx, "", "geometry")
	if stateOf(err) == notSupported {
		return errMisfit(t, kind, kindOf(g.Type, g.Layout))
	}
	return err
}

func (t *table) retype(ctx context.Context, tx pgx.Tx, kind, columnType string) error {
	if _, err := tx.Exec(ctx, `ALTER TABLE `+t.SQL()+` ALTER `+quote(t.Geometry)+` TYPE `+columnType); err != nil {
		return err
	}
	t.Kind = kind
	return t.saveReshaped(ctx, tx)
}
