package edit

import (
	"cmp"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/truth"
)

// adopt returns the geometry of a feature of any layer in this one's coordinates.
func (s *space) adopt(from feature.Layer, f feature.Feature) (feature.Geometry, error) {
	if from.SourceCRS() == s.layer.SourceCRS() {
		read, err := s.read(f)
		return read.own, err
	}
	if (from.CRS == feature.SiteGrid) != (s.layer.CRS == feature.SiteGrid) {
		return f.Geometry, invalid("a site grid cannot be converted to or from another system, as between %q and %q", from.Name, s.layer.Name)
	}
	return s.take(Sketch{Geometry: f.Geometry})
}

// Copy adds copies of features of any layer, and returns their ids.
func (e *Editor) Copy(from feature.Layer, features []feature.Feature) ([]feature.ID, error) {
	return e.addAll(features, func(f *feature.Feature) (feature.Geometry, error) {
		if from.ID == e.layer.ID {
			f.Attributes = e.inherited(*f)
		}
		e.twins = nil // which would make each cost more than the last
		return e.adopt(from, *f)
	})
}

// Paste adds the features in a text; see [ParseText]. If neither the text nor the caller names their system,
// it is WGS 84 for coordinates that could be degrees, and otherwise the layer's own or else a fallback.
func (e *Editor) Paste(text, definition, fallback string) ([]feature.ID, error) {
	features, named, err := ParseText(text)
	if err != nil {
		return nil, invalid("%w", err)
	}
	if definition = cmp.Or(definition, named); definition == "" {
		definition = cmp.Or(e.layer.SourceCRS(), fallback)
		if e.layer.CRS != feature.SiteGrid && (e.frame.Projected || e.layer.SourceCRS() == "") && !slices.ContainsFunc(features, func(f feature.Feature) bool {
			straight, _ := truth.Straight(f.Geometry) // a failure shows later
			return straight.Validate() != nil
		}) {
			definition = crs.WGS84
		}
	}
	return e.addAll(features, func(f *feature.Feature) (feature.Geometry, error) {
		e.twins = nil
		return e.take(Sketch{Geometry: f.Geometry, CRS: definition})
	})
}

// lowered gives a layer of lines the outline of a polygon.
func (e *Editor) lowered(g feature.Geometry) (feature.Geometry, error) {
	if e.layer.Dimension == 0 {
		return g, invalid("it is a %v, and %q holds only points", g.Type, e.layer.Name)
	}
	straight, err := truth.Straight(g)
	rings := carve.Paths(straight)
	if len(rings) == 1 {
		return rings[0], err
	}
	return feature.Geometry{Type: feature.MultiLineString, Layout: g.Layout, Parts: rings}, err
}

// addAll matches fields by name, whatever its case, and leaves out those that the layer lacks.
func (e *Editor) addAll(features []feature.Feature, own func(*feature.Feature) (feature.Geometry, error)) (ids []feature.ID, err error) {
	for _, f := range features {
		g, err := own(&f)
		if e.layer.Bounds != nil && g.Dimension() > e.layer.Dimension && err == nil {
			g, err = e.lowered(g)
		}
		var values []feature.Attribute
		for _, field := range e.layer.Fields {
			i := slices.IndexFunc(f.Attributes, func(a feature.Attribute) bool { return a.Name == field.Name })
			if i < 0 {
				i = slices.IndexFunc(f.Attributes, func(a feature.Attribute) bool { return strings.EqualFold(a.Name, field.Name) })
			}
			if i < 0 || field.Rules.Computed {
				continue
			}
			v, suits := f.Attributes[i].Value, true
			if field.Type != feature.TypeNull {
				v, suits = record.Retyped(v, field)
			}
			if values = append(values, feature.Attribute{Name: field.Name, Value: v}); !suits {
				err = cmp.Or(err, invalid("the field %q of %q takes %s, not %.40q", field.Name, e.layer.Name, field.TypeName(), f.Attributes[i].Value))
			}
		}
		if err != nil {
			return nil, invalid("the copy of feature %d: %w", f.ID, err)
		}
		id, err := e.insert(g, values)
		if ids = append(ids, id); err != nil {
			return nil, err
		}
	}
	return ids, nil
}
