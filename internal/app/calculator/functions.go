package calculator

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	"cairn/internal/query/expr"
)

// Functions returns those that a client adds to [expr.Functions].
func Functions(layer feature.Layer, systems *crs.Library) []expr.Function {
	return slices.Concat([]expr.Function{
		{Name: "geom_from_wkt", Parameters: "text", Help: "The geometry in some well-known text, or null.", Run: fromWKT},
		{
			Name: "transform", Parameters: "geometry, source_auth_id, dest_auth_id", Help: "The geometry converted between systems such as `'EPSG:4326'`.",
			Run: func(c *expr.Call) expr.Value { return transform(c, systems) },
		},
		{
			Name: "@layer_crs", Help: "The layer's own coordinate system.",
			Run: func(*expr.Call) expr.Value { return expr.Scalar(feature.Text(cmp.Or(layer.CRS, crs.WGS84))) },
		},
		{Name: "@layer_name", Help: "The layer's name.", Run: func(*expr.Call) expr.Value { return expr.Scalar(feature.Text(layer.Name)) }},
	}, relations, shapes)
}

func fromWKT(c *expr.Call) expr.Value {
	g, _, err := wkb.ParseText(c.Text(0))
	if err == nil {
		g, err = truth.Straight(g)
	}
	if err != nil {
		return expr.Value{}
	}
	return expr.Geometry(g)
}

func transform(c *expr.Call, systems *crs.Library) expr.Value {
	from, err := systems.Open(c.Text(1))
	to, problem := systems.Open(c.Text(2))
	g := *c.Geometry(0)
	if err = cmp.Or(err, problem); err == nil {
		g, _, err = from.Derive(g)
	}
	if err == nil {
		g, err = to.FromWGS84(g)
	}
	if err != nil {
		return c.Fail("%v", err)
	}
	return expr.Geometry(g)
}
