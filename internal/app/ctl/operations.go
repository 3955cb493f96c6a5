package ctl

import (
	"cmp"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/truth"
)

// operations are the requests of batch that run in a transaction.
var operations = map[string]func(*client.Tx, request) (reply, error){
	"get":          get,
	"query":        query,
	"insert":       insert,
	"update":       update,
	"delete":       remove,
	"copy":         copyFeatures,
	"create_layer": createLayer,
	"add_field":    addField,
	"rename_layer": func(tx *client.Tx, q request) (reply, error) { return reply{}, tx.RenameLayer(q.Layer, q.To) },
	"drop_layer":   func(tx *client.Tx, q request) (reply, error) { return reply{}, tx.DropLayer(q.Layer) },
	"rename_field": func(tx *client.Tx, q request) (reply, error) {
		return reply{}, cmp.Or(need(q.To, "to"), tx.RenameField(q.Layer, q.Field, q.To))
	},
	"drop_field": func(tx *client.Tx, q request) (reply, error) { return reply{}, tx.DropField(q.Layer, q.Field) },
}

func need[T comparable](value T, name string) error {
	if value == *new(T) {
		return invalid("the request needs %q", name)
	}
	return nil
}

// frame returns nil unless the request names a coordinate system.
func (q request) frame(tx *client.Tx) (*crs.Frame, error) {
	if q.CRS == "" {
		return nil, nil
	}
	layer, err := tx.Layer(q.Layer)
	if err != nil {
		return nil, err
	}
	return frameOf(q.systems, layer, q.CRS)
}

func get(tx *client.Tx, q request) (reply, error) {
	frame, err := q.frame(tx)
	if err = cmp.Or(need(q.ID, "id"), err); err != nil {
		return reply{}, err
	}
	f, found, err := tx.Get(q.Layer, *q.ID)
	if !found {
		return reply{Feature: featureJSON(nil)}, err
	}
	err = cmp.Or(err, reframe(&f, frame))
	return reply{Feature: featureJSON(&f)}, err
}

func query(tx *client.Tx, q request) (reply, error) {
	search := feature.Query{Where: q.Where}
	if q.BBox != nil {
		box, err := boxOf(q.BBox)
		if search.Window = &box; err != nil {
			return reply{}, invalid("%v", err)
		}
	}
	frame, err := q.frame(tx)
	if err != nil {
		return reply{}, err
	}
	r := reply{Features: []jsontext.Value{}}
	for f, err := range tx.Query(q.Layer, search) {
		if err = cmp.Or(err, reframe(&f, frame)); err != nil {
			return r, err
		}
		r.Features = append(r.Features, featureJSON(&f))
	}
	return r, nil
}

func (q request) reshape(tx *client.Tx, f *feature.Feature, geometry jsontext.Value) error {
	g, named, err := parseGeometry(geometry)
	q.CRS = cmp.Or(named, q.CRS)
	layer, layerErr := tx.Layer(q.Layer)
	frame, frameErr := q.frame(tx)
	if problem := cmp.Or(layerErr, frameErr); problem != nil {
		return problem
	}
	switch {
	case err != nil:
	case frame != nil:
		err = frame.Write(f, g)
	case truth.IsCurved(g):
		return invalid(`geometry: arcs need "crs": "source"`)
	case g.Validate() != nil: // which the transaction reports
		f.Geometry = g
	default:
		q.systems.Reshape(layer, f, g)
	}
	if err != nil {
		return invalid("geometry: %v", err)
	}
	return nil
}

// change applies the members of a request that are there.
func (q request) change(tx *client.Tx, f *feature.Feature, properties, geometry jsontext.Value) error {
	if geometry != nil {
		if err := q.reshape(tx, f, geometry); err != nil {
			return err
		}
	}
	var names []string
	if properties != nil {
		attributes, err := geojson.ParseProperties(properties)
		if err != nil {
			return invalid("%v", err)
		}
		for _, a := range attributes {
			f.Set(a.Name, a.Value)
			names = append(names, a.Name)
		}
	}
	if q.alone && !q.Trim {
		tx.Overwrite(geometry != nil, names...)
	}
	return nil
}

func insert(tx *client.Tx, q request) (r reply, err error) {
	var given struct {
		Properties jsontext.Value `json:"properties"`
		Geometry   jsontext.Value `json:"geometry"`
	}
	if json.Unmarshal(q.Feature, &given) != nil || given.Properties == nil && given.Geometry == nil {
		return r, invalid(`the request needs "feature": a GeoJSON feature with "geometry" or "properties"`)
	}
	var f feature.Feature
	if err = q.change(tx, &f, given.Properties, given.Geometry); err == nil {
		r.ID, err = tx.Insert(q.Layer, f)
	}
	if err == nil {
		err = q.trim(tx, r.ID)
	}
	return r, err
}

func update(tx *client.Tx, q request) (reply, error) {
	if err := need(q.ID, "id"); err != nil {
		return reply{}, err
	}
	f, _, err := tx.Get(q.Layer, *q.ID)
	if f.ID = *q.ID; err == nil {
		err = q.change(tx, &f, q.Properties, q.Geometry)
	}
	if err == nil {
		err = tx.Update(q.Layer, f)
	}
	if err == nil {
		err = q.trim(tx, f.ID)
	}
	return reply{}, err
}

func remove(tx *client.Tx, q request) (reply, error) {
	if err := need(q.ID, "id"); err != nil {
		return reply{}, err
	}
	if q.alone {
		tx.Overwrite(true)
	}
	return reply{}, tx.Delete(q.Layer, *q.ID)
}

func createLayer(tx *client.Tx, q request) (reply, error) {
	var fields []feature.Field
	for _, f := range q.Fields {
		field, err := fieldOf(f.Name, cmp.Or(f.Form, f.Type))
		if err = cmp.Or(need(f.Name, "name"), err); err != nil {
			return reply{}, err
		}
		fields = append(fields, field)
	}
	layer := feature.Layer{Name: q.Layer, Fields: fields}
	if q.CRS != "" {
		system, err := q.systems.Open(q.CRS)
		if err != nil {
			return reply{}, invalid("%v", err)
		}
		layer.CRS, layer.Native = system.Definition, system.Definition != ""
	}
	return reply{}, tx.CreateLayer(layer)
}

func addField(tx *client.Tx, q request) (reply, error) {
	field, err := fieldOf(q.Field, q.Type)
	if err = cmp.Or(need(q.Field, "field"), err); err != nil {
		return reply{}, err
	}
	return reply{}, tx.AddFieldLike(q.Layer, field)
}
