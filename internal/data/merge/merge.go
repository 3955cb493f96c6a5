// Package merge combines two people's changes to one feature, field by field and vertex by vertex.
package merge

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
)

// A Clash is what two people changed in different ways. The zero value is none.
type Clash struct {
	Fields   []string
	Geometry bool
	// Existence means that one deleted what the other edited, or that both created the feature.
	Existence bool
}

// Any reports whether there is a clash.
func (c Clash) Any() bool { return len(c.Fields) > 0 || c.Geometry || c.Existence }

// Three is [ThreeIn] for WGS 84. In another system, any two changes to a geometry clash.
func Three(base, mine, theirs *feature.Feature) (merged *feature.Feature, clash Clash) {
	return ThreeIn("", base, mine, theirs)
}

// ThreeIn returns theirs with the changes from base to mine, where nil is no feature. What clashes is as in mine.
// It needs the layer's own system to seal a merged geometry.
func ThreeIn(crs string, base, mine, theirs *feature.Feature) (merged *feature.Feature, clash Clash) {
	switch {
	case Same(base, theirs), Same(mine, theirs), mine == nil && onlyRespelled(base, theirs):
		return mine, clash
	case Same(base, mine):
		return theirs, clash
	case base == nil || mine == nil || theirs == nil:
		return mine, Clash{Existence: true}
	}
	merged = new(*theirs)
	if !SameShape(base, mine) {
		merged.Geometry, merged.Source = mine.Geometry, mine.Source
		clash.Geometry = !SameShape(theirs, base) && !SameShape(theirs, mine)
	}
	if clash.Geometry {
		if both, ok := bothShapes(crs, base, mine, theirs); ok {
			merged.Geometry, merged.Source, clash.Geometry = both.Geometry, both.Source, false
		}
	}
	for _, name := range Differing(*base, *mine) {
		if merged.Set(name, mine.Get(name)); !stillIs(base.Get(name), theirs.Get(name)) && theirs.Get(name) != mine.Get(name) {
			clash.Fields = append(clash.Fields, name)
		}
	}
	return merged, clash
}

// stillIs allows for a value that was read before its spelling was kept.
func stillIs(was, is feature.Value) bool { return was == is || was == is.Plain() }

func onlyRespelled(was, is *feature.Feature) bool {
	return was != nil && is != nil && SameShape(was, is) &&
		!slices.ContainsFunc(Differing(*was, *is), func(name string) bool { return !stillIs(was.Get(name), is.Get(name)) })
}

// Same reports whether two features, or the lack of one, have the same geometry and values.
func Same(a, b *feature.Feature) bool {
	if a == nil || b == nil {
		return a == b
	}
	return SameShape(a, b) && len(Differing(*a, *b)) == 0
}

// SameShape reports whether two features have the same geometry, and the same in their own coordinates if both have those.
func SameShape(a, b *feature.Feature) bool {
	return a.Geometry.Equal(b.Geometry) && (a.Source == nil || b.Source == nil || a.Source.Geometry.Equal(b.Source.Geometry))
}

// Differing returns the names of the fields in which two features differ.
func Differing(a, b feature.Feature) (names []string) {
	for _, attribute := range slices.Concat(a.Attributes, b.Attributes) {
		if a.Get(attribute.Name) != b.Get(attribute.Name) && !slices.Contains(names, attribute.Name) {
			names = append(names, attribute.Name)
		}
	}
	return names
}

// Translate returns a feature of a layer as it was then, with the fields that it
// has now, and the names of those that it has no more. Within one layer fields
// are matched by id, and between a layer and its replacement by name. A value follows its field to another type, if it converts.
func Translate(f *feature.Feature, then, now feature.Layer) (translated *feature.Feature, gone []string) {
	if f == nil {
		return nil, nil
	}
	translated = &feature.Feature{ID: f.ID, Version: f.Version, Geometry: f.Geometry, Source: f.Source}
	for _, a := range f.Attributes {
		named := func(field feature.Field) bool { return field.Name == a.Name }
		field, kept := feature.Field{Name: a.Name}, slices.ContainsFunc(now.Fields, named)
		if was := slices.IndexFunc(then.Fields, named); was >= 0 && then.ID == now.ID {
			field, kept = now.Field(then.Fields[was].ID)
			if heir := slices.IndexFunc(now.Fields, named); !kept && heir >= 0 && now.Fields[heir].ID >= then.NextFieldID && now.Fields[heir].TypeName() != then.Fields[was].TypeName() {
				field = now.Fields[heir]
				a.Value, kept = record.Retyped(a.Value, field)
			}
		}
		if kept {
			translated.Attributes = append(translated.Attributes, feature.Attribute{Name: field.Name, Value: a.Value})
		} else {
			gone = append(gone, a.Name)
		}
	}
	return translated, gone
}
