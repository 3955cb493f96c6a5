package postgis

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
)

const wgs84, noSystem = 4326, 0

// holdsSources is false if the table is in WGS 84 and its layer is not. The layer's own coordinates are then only kept beside it.
func (b binding) holdsSources() bool { return b.SRID != wgs84 || b.CRS == "" }

// KeepsSystem reports whether a layer's table is in a system other than WGS 84, which the layer then cannot leave.
func (db *DB) KeepsSystem(ctx context.Context, layer feature.LayerID) (keeps bool, err error) {
	err = db.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM _cairn.layers WHERE id = $1 AND (binding->>'srid')::int <> $2)`, int64(layer), wgs84).Scan(&keeps)
	return keeps, db.explain(err)
}

// sridFor returns that of a table for a layer. It is WGS 84 if PostGIS does not know the layer's system.
func sridFor(ctx context.Context, tx pgx.Tx, layer feature.Layer) (srid int, err error) {
	if layer.SourceCRS() == feature.SiteGrid {
		return noSystem, nil
	}
	err = tx.QueryRow(ctx, `SELECT coalesce(min(srid), $2) FROM spatial_ref_sys WHERE $1 <> '' AND $1 = `+systemName, layer.SourceCRS(), wgs84).Scan(&srid)
	return srid, err
}

// systemName is how PROJ is told of a row of spatial_ref_sys.
const systemName = `coalesce(CASE WHEN auth_name IN ('EPSG', 'ESRI') THEN auth_name || ':' || auth_srid END, nullif(srtext, ''), proj4text)`

// transformer has PostGIS convert between two systems, one of which is WGS 84.
func transformer(ctx context.Context, tx pgx.Tx, from, to int) truth.Converter {
	switch {
	case from == to:
		return nil
	case from == noSystem:
		return truth.SiteToDegrees
	case to == noSystem:
		return truth.SiteFromDegrees
	}
	var convert truth.Converter
	convert = func(xy []float64) error {
		const mostAtOnce = 1 << 20
		if len(xy) <= mostAtOnce {
			line, converted := feature.Geometry{Type: feature.LineString, Coords: slices.Concat(xy, xy[:2])}, []byte{} // which needs two vertices
			if err := tx.QueryRow(ctx, `SELECT _cairn.converted($1, $2, $3)`, wkb.Append(nil, line), from, to).Scan(&converted); err != nil {
				return err
			}
			if line, _, _ = wkb.Parse(converted); copy(xy, line.Coords) == len(xy) {
				return nil
			}
		}
		// One position that fails takes all the others with it, and so does a system that is not known.
		if len(xy) == 2 || !known(ctx, tx, from, to) {
			for i := range xy {
				xy[i] = math.Inf(1)
			}
			return nil
		}
		return cmp.Or(convert(xy[:len(xy)/4*2]), convert(xy[len(xy)/4*2:]))
	}
	return convert
}

func known(ctx context.Context, tx pgx.Tx, srids ...int) bool {
	var count int
	return tx.QueryRow(ctx, `SELECT count(*) FROM spatial_ref_sys WHERE srid = ANY ($1)`, srids).Scan(&count) == nil && count == len(srids)
}

// stored returns the geometries of some features as the table is given them.
func (b binding) stored(ctx context.Context, tx pgx.Tx, features []feature.Feature) (all []truth.Result, err error) {
	crs := b.CRS
	if !b.holdsSources() {
		crs = ""
	}
	all, err = truth.Own(features, crs, transformer(ctx, tx, wgs84, b.SRID))
	for i := range all {
		if all[i].Geometry = uniform(all[i].Geometry); b.isDeclared() {
			all[i].Geometry = promoted(all[i].Geometry, b.Kind)
		}
		if all[i].Err != nil {
			all[i].Err = fmt.Errorf("%w the system %d", all[i].Err, b.SRID)
		}
	}
	return all, err
}

// uniform returns a geometry as PostGIS holds it, with one layout for all its parts.
func uniform(g feature.Geometry) feature.Geometry { return vector.Widen(g, vector.WidestLayout(g)) }

// formatGeometry returns a geometry as PostGIS reads it, or nil for none. In this form it takes invalid rings too.
func (b binding) formatGeometry(g feature.Geometry) *string {
	if g.Type == feature.NoGeometry {
		return nil
	}
	return new(fmt.Sprintf("SRID=%d;%s", b.SRID, hex.EncodeToString(wkb.Append(nil, g))))
}

// geometryFrom returns the expression that makes a parameter fit the geometry column.
func (b binding) geometryFrom(parameter string) string {
	e := parameter + "::text::geometry"
	if strings.HasPrefix(b.Kind, "Multi") {
		e = "ST_Multi(" + e + ")"
	}
	if strings.Contains(b.Kind, "Curve") || strings.Contains(b.Kind, "Surface") {
		e = "ST_ForceCurve(" + e + ")"
	}
	for _, wider := range [...][2]string{{"ZM", "ST_Force4D"}, {"Z", "ST_Force3DZ"}, {"M", "ST_Force3DM"}} {
		if strings.HasSuffix(b.Kind, wider[0]) {
			e = wider[1] + "(" + e + ")"
			break
		}
	}
	if b.Globe {
		e += "::geography"
	}
	return e
}

// near reports whether two geometries differ by no more than a tolerance in any number. PostGIS does not keep the bits of a NaN.
func near(a, b feature.Geometry, tolerance float64) bool {
	return a.Type == b.Type && a.Layout == b.Layout &&
		slices.EqualFunc(a.Coords, b.Coords, func(x, y float64) bool { return x == y || math.Abs(x-y) <= tolerance || math.IsNaN(x) && math.IsNaN(y) }) &&
		slices.EqualFunc(a.Parts, b.Parts, func(x, y feature.Geometry) bool { return near(x, y, tolerance) })
}
