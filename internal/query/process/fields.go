package process

import (
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/topo"
)

func fieldsNamed(l feature.Layer, names []string) (fields []feature.Field, err error) {
	for _, name := range names {
		i := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == name })
		if i < 0 {
			return nil, invalid("the layer %q has no field %q; it has %s", l.Name, name, strings.Join(wire.Each(l.Fields, func(f feature.Field) string { return f.Name }), ", "))
		}
		fields = append(fields, l.Fields[i])
	}
	return fields, nil
}

func (s *side) fields(names []string) []feature.Field {
	fields, err := fieldsNamed(s.Layer, names)
	topo.Fail(err)
	return fields
}

// addField returns the field's name in the result, which has a number after it if it was taken.
func (r *run) addField(like feature.Field) string {
	name := like.Name
	for n := 2; slices.ContainsFunc(r.fields, func(f feature.Field) bool { return f.Name == name }); n++ {
		name = fmt.Sprintf("%s_%d", like.Name, n)
	}
	r.fields = append(r.fields, feature.Field{Name: name, Type: like.Type, Form: like.Form})
	return name
}

var (
	joinedFields = Parameter{Name: "fields", Label: "Fields to add", Kind: OtherFields, Help: "The other layer's fields to add. Without it, all."}
	joinPrefix   = Parameter{Name: "prefix", Label: "Prefix", Kind: Text, Help: "What goes before the names of the added fields."}
	onlyMatching = Parameter{Name: "matching", Label: "Leave out features without a match", Kind: Switch, Help: "Leave out the features that have no match."}
)

// A joining has the result's name for each field that it takes from the other layer.
type joining map[string]string

func (r *run) addJoinedFields() joining {
	fields, names := r.other.Layer.Fields, joining{}
	if r.on(joinedFields) {
		fields = r.other.fields(r.Values[joinedFields.Name])
	}
	for _, field := range fields {
		from := field.Name
		field.Name = r.text(joinPrefix) + from
		names[from] = r.addField(field)
	}
	return names
}

func (j joining) join(own, other []feature.Attribute) []feature.Attribute {
	joined := append(make([]feature.Attribute, 0, len(own)+len(j)+1), own...)
	for _, a := range other {
		if name, wanted := j[a.Name]; wanted {
			joined = append(joined, feature.Attribute{Name: name, Value: a.Value})
		}
	}
	return joined
}

// keyOf returns some values as one text, in which 7, 7.0 and "7" are alike, and whether any is null.
func keyOf(f *feature.Feature, fields []feature.Field) (key string, hasNull bool) {
	for _, field := range fields {
		v := f.Get(field.Name)
		text := v.String()
		switch {
		case v.IsNull():
			text, hasNull = "\x01", true
		case v.Type() == feature.TypeFloat:
			text = record.Shortest(v).String()
		case v.Type() == feature.TypeTime:
			text = v.Plain().String()
		}
		key += text + "\x00"
	}
	return key, hasNull
}
