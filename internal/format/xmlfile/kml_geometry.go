package xmlfile

import (
	"regexp"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

var geometryNames = []string{"Point", "LineString", "LinearRing", "Polygon", "MultiGeometry", "Track", "MultiTrack", "Model"}

// geometries reads those directly inside an element. What a track has besides its places goes to the draft.
func (k *kml) geometries(d *draft, n *node, depth int) (parts []feature.Geometry, err error) {
	if depth >= feature.MaxNesting {
		return nil, wkb.ErrTooDeep
	}
	for _, child := range n.children {
		if !slices.Contains(geometryNames, child.name) {
			continue
		}
		g, err := k.geometry(d, child, depth)
		if err != nil {
			return nil, err
		} else if g.Type != feature.NoGeometry {
			parts = append(parts, g)
		}
	}
	return parts, nil
}

func (k *kml) geometry(d *draft, n *node, depth int) (feature.Geometry, error) {
	if n.child("altitudeMode").text != "" || n.child("extrude").text == "1" {
		k.job.Warn(noStyles)
	}
	switch n.name {
	case "MultiGeometry", "MultiTrack":
		parts, err := k.geometries(d, n, depth+1)
		return vector.Gather(parts), err
	case "Polygon":
		return k.polygon(d, n, depth)
	case "Track":
		return k.track(d, n)
	case "Model":
		k.job.Warn("a 3D model is imported as the point where it stands")
		var p path
		at := n.child("Location")
		err := p.add(at.child("longitude").text, at.child("latitude").text, at.child("altitude").text)
		return p.geometry(feature.Point, &k.job.Notes), err
	}
	p, err := parseCoordinates(n.child("coordinates").text)
	if n.name == "Point" {
		return p.geometry(feature.Point, &k.job.Notes), err
	}
	return p.geometry(feature.LineString, &k.job.Notes), err
}

func (k *kml) polygon(d *draft, n *node, depth int) (feature.Geometry, error) {
	g := feature.Geometry{Type: feature.Polygon}
	for _, side := range []string{"outerBoundaryIs", "innerBoundaryIs"} {
		for _, boundary := range n.children {
			if boundary.name != side {
				continue
			}
			rings, err := k.geometries(d, boundary, depth+1)
			if err != nil {
				return g, err
			}
			g.Parts = append(g.Parts, rings...)
		}
	}
	g.Layout = vector.WidestLayout(g)
	return g, nil
}

func (k *kml) track(d *draft, n *node) (g feature.Geometry, err error) {
	var p path
	var times []feature.Value
	for _, child := range n.children {
		switch {
		case child.name == "when":
			times = append(times, feature.Text(child.text))
		case child.name == "ExtendedData":
			k.extendedData(d, child)
		case child.name == "coord" && child.text == "":
			k.job.Warn("a track has times without places, so it has more times than vertices")
		case child.name == "coord":
			if err := p.add(strings.Fields(strings.ReplaceAll(child.text, ",", " "))...); err != nil {
				return g, err
			}
		}
	}
	if len(times) > 0 {
		d.add("point_time", list(times))
	}
	return p.geometry(feature.LineString, &k.job.Notes), nil
}

var spacedComma = regexp.MustCompile(`\s*,\s*`)

func parseCoordinates(text string) (p path, err error) {
	if slices.ContainsFunc([]string{", ", " ,", ",\n", ",\t"}, func(spaced string) bool { return strings.Contains(text, spaced) }) {
		text = spacedComma.ReplaceAllString(text, ",")
	}
	for vertex := range strings.FieldsSeq(text) {
		if err := p.add(strings.SplitN(vertex, ",", 4)...); err != nil {
			return p, err
		}
	}
	return p, nil
}
