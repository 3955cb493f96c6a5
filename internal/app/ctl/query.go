package ctl

import (
	"cmp"
	"errors"
	"fmt"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/crs"
	"cairn/internal/query/predicate"
)

type queryCommand struct {
	Layer      string        `arg:""`
	BBox       *boxFlag      `name:"bbox" placeholder:"W,S,E,N" help:"Only what touches this box. W beyond E crosses the antimeridian."`
	Point      *positionFlag `placeholder:"LON,LAT" help:"Only what touches this place, or is near it with --within or --nearest."`
	Within     *float64      `placeholder:"METRES" help:"Only what comes this close to --point."`
	Nearest    *int          `placeholder:"COUNT" help:"Only the features nearest to --point, nearest first."`
	Intersects string        `placeholder:"GEOJSON" help:"Only what touches this geometry."`
	Where      string        `placeholder:"EXPR" help:"Only what passes this filter, such as \"kind = 'park' AND area > 100\"."`
	CRS        string        `name:"crs" placeholder:"CRS" help:"The coordinate system to write, such as EPSG:27700, or \"source\" for the layer's own. The places to look in stay in WGS 84."`
}

func (cmd *queryCommand) query() (feature.Query, error) {
	q := feature.Query{Window: (*feature.Box)(cmd.BBox), Where: cmd.Where}
	if cmd.Intersects != "" {
		g, err := geojson.ParseGeometry([]byte(cmd.Intersects))
		if q.Intersects = &g; err != nil {
			return q, fmt.Errorf(`--intersects takes a GeoJSON geometry, such as {"type":"Point","coordinates":[2.29,48.86]}: %w`, err)
		}
	}
	near := cmd.Within != nil || cmd.Nearest != nil
	switch {
	case cmd.Point == nil && near:
		return q, errors.New("--within and --nearest need --point")
	case cmd.Point != nil && !near && q.Intersects != nil:
		return q, errors.New("give --point or --intersects, not both")
	case cmd.Point != nil && !near:
		q.Intersects = &feature.Geometry{Type: feature.Point, Coords: []float64{cmd.Point.Lon, cmd.Point.Lat}}
	}
	if cmd.Within != nil {
		q.Within = &feature.Circle{Center: feature.Position(*cmd.Point), Metres: *cmd.Within}
	}
	if cmd.Nearest != nil {
		q.Nearest = &feature.Nearest{To: feature.Position(*cmd.Point), Count: *cmd.Nearest}
	}
	return q, nil
}

// Validate is called by the parser.
func (cmd *queryCommand) Validate() error {
	q, err := cmd.query()
	if err == nil {
		q.Where = "" // which takes the layer's fields to check
		_, err = predicate.Compile(q, nil)
	}
	return err
}

func (cmd *queryCommand) Run(e *env) error {
	q, err := cmd.query()
	if err != nil {
		return err
	}
	c, err := e.open(false)
	if err != nil {
		return err
	}
	var systems crs.Library
	defer systems.Close()
	layer := feature.Layer{Name: cmd.Layer}
	if cmd.CRS != "" || cmd.Where != "" {
		if layer, err = cmd.layer(e, c); err != nil {
			return err
		}
	}
	var frame *crs.Frame
	if cmd.CRS != "" {
		if frame, err = frameOf(&systems, layer, cmd.CRS); err != nil {
			return err
		}
	}
	for f, err := range calculator.QueryAlone(e.ctx, c, &systems, layer, q) {
		if err == nil {
			err = reframe(&f, frame)
		}
		if err == nil {
			_, err = e.out.Write(append(geojson.AppendFeature(e.out.AvailableBuffer(), f), '\n'))
		}
		if err = cmp.Or(err, e.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (cmd *queryCommand) layer(e *env, c *client.Client) (layer feature.Layer, err error) {
	err = c.View(e.ctx, func(tx *client.Tx) (err error) {
		layer, err = tx.Layer(cmd.Layer)
		return err
	})
	return layer, err
}

func frameOf(systems *crs.Library, layer feature.Layer, definition string) (*crs.Frame, error) {
	frame, err := systems.Frame(layer, definition)
	if err != nil {
		return nil, invalid("%v; name one such as EPSG:25832, or %q", err, crs.Source)
	}
	return &frame, nil
}

// reframe puts a feature's geometry into a frame, if there is one, for printing.
func reframe(f *feature.Feature, frame *crs.Frame) (err error) {
	if frame == nil {
		return nil
	}
	if f.Geometry, err = frame.Read(*f); err != nil {
		return invalid("feature %d: %v", f.ID, err)
	}
	return nil
}
