package ctl

import (
	"cmp"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/format/geojson"
)

// operations are the requests of batch that run in a transaction.
var operations = map[string]func(*client.Tx, request) (reply, error){
	"get":          get,
	"query":        query,
	"insert":       insert,
	"update":       update,
	"delete":       remove,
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

func get(tx *client.Tx, q request) (reply, error) {
	if err := need(q.ID, "id"); err != nil {
		return reply{}, err
	}
	f, found, err := tx.Get(q.Layer, *q.ID)
	if !found {
		return reply{Feature: featureJSON(nil)}, err
	}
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
	r := reply{Features: []jsontext.Value{}}
	for f, err := range tx.Query(q.Layer, search) {
		if err != nil {
			return r, err
		}
		r.Features = append(r.Features, featureJSON(&f))
	}
	return r, nil
}

// change applies the members of a request that are there.
func change(f *feature.Feature, properties, geometry jsontext.Value) (err error) {
	if geometry != nil {
		if f.Geometry, err = geojson.ParseGeometry(geometry); err != nil {
			return invalid("geometry: %v", err)
		}
	}
	if properties != nil {
		attributes, err := geojson.ParseProperties(properties)
		if err != nil {
			return invalid("%v", err)
		}
		for _, a := range attributes {
			f.Set(a.Name, a.Value)
		}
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
	if err = change(&f, given.Properties, given.Geometry); err == nil {
		r.ID, err = tx.Insert(q.Layer, f)
	}
	return r, err
}

func update(tx *client.Tx, q request) (reply, error) {
	if err := need(q.ID, "id"); err != nil {
		return reply{}, err
	}
	f, _, err := tx.Get(q.Layer, *q.ID)
	if f.ID = *q.ID; err == nil {
		err = change(&f, q.Properties, q.Geometry)
	}
	if err == nil {
		err = tx.Update(q.Layer, f)
	}
	return reply{}, err
}

func remove(tx *client.Tx, q request) (reply, error) {
	if err := need(q.ID, "id"); err != nil {
		return reply{}, err
	}
	return reply{}, tx.Delete(q.Layer, *q.ID)
}

func typeNamed(name string) (feature.Type, error) {
	for t := feature.TypeText; t <= feature.TypeJSON; t++ {
		if t.String() == name {
			return t, nil
		}
	}
	return 0, invalid("%q is not a type; use text, int, float, bool, date, time, bytes or json", name)
}

func createLayer(tx *client.Tx, q request) (reply, error) {
	var fields []feature.Field
	for _, f := range q.Fields {
		t, err := typeNamed(f.Type)
		if err = cmp.Or(need(f.Name, "name"), err); err != nil {
			return reply{}, err
		}
		fields = append(fields, feature.Field{Name: f.Name, Type: t})
	}
	return reply{}, tx.CreateLayer(feature.Layer{Name: q.Layer, Fields: fields})
}

func addField(tx *client.Tx, q request) (reply, error) {
	t, err := typeNamed(q.Type)
	if err = cmp.Or(need(q.Field, "field"), err); err != nil {
		return reply{}, err
	}
	return reply{}, tx.AddField(q.Layer, q.Field, t)
}
