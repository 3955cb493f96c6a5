package ctl

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/data/wire"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/wkb"
)

// toolRequest has the members of a request that only the editing tools take.
type toolRequest struct {
	IDs      []feature.ID `json:"ids"`
	Angle    *float64     `json:"angle"`
	Factor   float64      `json:"factor"`
	Distance float64      `json:"distance"`
	Radius   float64      `json:"radius"`
	Legs     [][2]float64 `json:"legs"`
	Vertex   int          `json:"vertex"`
	Along    string       `json:"along"`
	Text     string       `json:"text"`
	Format   string       `json:"format"`
	Keep     bool         `json:"keep"`
	Close    bool         `json:"close"`
	Trim     bool         `json:"avoid_overlaps"`
}

// A use is a request, made ready for a tool.
type use struct {
	request
	*edit.Editor
	ids    []feature.ID
	sketch edit.Sketch
	values []feature.Attribute
}

// What a tool needs in its request, and whether it replies with one id.
const (
	needsIDs = 1 << iota
	needsID
	needsGeometry
	makesOne
)

// tools return the features that they have made or changed.
var tools = map[string]struct {
	needs int
	run   func(use) ([]feature.ID, error)
}{
	"split":       {needsGeometry, func(u use) ([]feature.ID, error) { return u.Split(u.ids, u.sketch, u.values...) }},
	"merge":       {needsIDs | makesOne, func(u use) ([]feature.ID, error) { return u.ids[:1], u.Merge(u.ids, u.values...) }},
	"reshape":     {needsGeometry, func(u use) ([]feature.ID, error) { return u.Reshape(u.ids, u.sketch) }},
	"add_ring":    {needsGeometry, func(u use) ([]feature.ID, error) { return u.AddRing(u.ids, u.sketch) }},
	"delete_ring": {needsIDs | needsGeometry, func(u use) ([]feature.ID, error) { return u.DeleteRing(u.ids, u.sketch) }},
	"add_part":    {needsID | needsGeometry, func(u use) ([]feature.ID, error) { return u.AddPart(*u.ID, u.sketch) }},
	"delete_part": {needsID | needsGeometry, func(u use) ([]feature.ID, error) { return u.DeletePart(*u.ID, u.sketch) }},
	"move_vertex": {needsID | needsGeometry, func(u use) ([]feature.ID, error) { return u.ids, u.MoveVertex(*u.ID, u.Vertex, u.sketch) }},
	"rotate": {needsIDs, func(u use) ([]feature.ID, error) {
		if u.Angle == nil {
			return nil, need(u.Angle, "angle")
		}
		return u.ids, u.Rotate(u.ids, *u.Angle, u.sketch)
	}},
	"scale":          {needsIDs, func(u use) ([]feature.ID, error) { return u.ids, u.Scale(u.ids, u.Factor, u.sketch) }},
	"offset":         {needsIDs, func(u use) ([]feature.ID, error) { return u.Offset(u.ids, u.Distance, u.sketch, u.Keep) }},
	"avoid_overlaps": {needsIDs, func(u use) ([]feature.ID, error) { return u.ids, u.AvoidOverlaps(u.ids...) }},
	"rectangle":      {needsGeometry | makesOne, func(u use) ([]feature.ID, error) { return u.draw(u.Rectangle(u.sketch)) }},
	"circle":         {needsGeometry | makesOne, func(u use) ([]feature.ID, error) { return u.draw(u.Circle(u.sketch, u.Radius)) }},
	"trace": {needsGeometry | makesOne, func(u use) ([]feature.ID, error) {
		ids, err := u.draw(u.Trace(u.sketch, cmp.Or(u.Along, u.Layer)))
		if err == nil {
			err = u.Join(ids[0])
		}
		return ids, err
	}},
	"traverse": {needsGeometry | makesOne, func(u use) ([]feature.ID, error) {
		return u.draw(u.Traverse(u.sketch, wire.Each(u.Legs, func(leg [2]float64) edit.Leg { return edit.LegOf(leg[0], leg[1]) }), u.Close))
	}},
	"paste": {0, func(u use) ([]feature.ID, error) { return u.Paste(u.Text, u.CRS, "") }},
}

func (u use) draw(sketch edit.Sketch, err error) ([]feature.ID, error) {
	if err != nil {
		return nil, err
	}
	id, err := u.Draw(sketch, u.values...)
	return []feature.ID{id}, err
}

func (q request) allIDs() []feature.ID {
	if q.ID == nil {
		return q.IDs
	}
	return append([]feature.ID{*q.ID}, q.IDs...)
}

// parseGeometry takes GeoJSON, or a string of WKT. It returns the system that the latter may name.
func parseGeometry(data jsontext.Value) (g feature.Geometry, definition string, err error) {
	var text string
	if data.Kind() != '"' || json.Unmarshal(data, &text) != nil {
		g, err = geojson.ParseGeometry(data)
		return g, "", err
	}
	g, epsg, err := wkb.ParseText(text)
	if epsg != 0 {
		definition = fmt.Sprint("EPSG:", epsg)
	}
	return g, definition, err
}

func useTool(tx *client.Tx, q request) (r reply, err error) {
	tool, u := tools[q.Op], use{request: q, ids: q.allIDs()}
	switch {
	case tool.needs&needsID != 0 && q.ID == nil:
		return r, need(q.ID, "id")
	case tool.needs&needsIDs != 0 && len(u.ids) == 0, q.IDs != nil && len(u.ids) == 0:
		return r, invalid(`the request needs "id" or "ids"`)
	case tool.needs&needsGeometry != 0 && q.Geometry == nil:
		return r, need("", "geometry")
	}
	if q.Geometry != nil {
		if u.sketch.Geometry, u.sketch.CRS, err = parseGeometry(q.Geometry); err != nil {
			return r, invalid("geometry: %v", err)
		}
	}
	u.sketch.CRS = cmp.Or(u.sketch.CRS, q.CRS)
	if u.sketch.Grid = u.sketch.CRS; q.Properties != nil {
		if u.values, err = geojson.ParseProperties(q.Properties); err != nil {
			return r, invalid("%v", err)
		}
	}
	if u.Editor, err = edit.Open(tx, q.systems, q.Layer); err != nil {
		return r, err
	}
	if r.IDs, err = tool.run(u); err == nil {
		err = q.trim(tx, r.IDs...)
	}
	if err == nil && tool.needs&makesOne != 0 {
		r.ID, r.IDs = r.IDs[0], nil
	}
	return r, err
}

// trim avoids overlaps, if the request asks for that.
func (q request) trim(tx *client.Tx, ids ...feature.ID) error {
	if !q.Trim {
		return nil
	}
	e, err := edit.Open(tx, q.systems, q.Layer)
	if err != nil {
		return err
	}
	return e.AvoidOverlaps(ids...)
}

// copyFeatures adds them to a layer, or else replies with them as text.
func copyFeatures(tx *client.Tx, q request) (r reply, err error) {
	from, err := tx.Layer(q.Layer)
	if err = cmp.Or(need(len(q.allIDs()), "ids"), err); err != nil {
		return r, err
	}
	features, err := tx.GetAll(q.Layer, q.allIDs())
	found := wire.Each(features, func(f feature.Feature) feature.ID { return f.ID })
	slices.Sort(found)
	for _, id := range q.allIDs() {
		if _, exists := slices.BinarySearch(found, id); !exists {
			return r, cmp.Or(err, invalid("the layer %q has no feature %d", q.Layer, id))
		}
	}
	switch {
	case q.To != "":
		q.Layer = q.To
		e, err := edit.Open(tx, q.systems, q.To)
		if err == nil {
			r.IDs, err = e.Copy(from, features)
		}
		if err != nil {
			return r, err
		}
		return r, q.trim(tx, r.IDs...)
	case q.Format == "geojson" && (q.CRS == "" || crs.IsWGS84(q.CRS)):
		return reply{Text: edit.GeoJSON(features)}, nil
	case q.Format != "" && q.Format != "wkt":
		return r, invalid(`"format" is "wkt", or in WGS 84 "geojson"`)
	}
	frame, err := frameOf(q.systems, from, q.CRS)
	if err == nil {
		r.Text, err = edit.WKT(*frame, from.Fields, features)
	}
	return r, err
}
