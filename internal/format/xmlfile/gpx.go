package xmlfile

import (
	"encoding/xml"
	"errors"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// OpenGPX makes a layer each of the waypoints, the routes and the tracks, if there are any.
func OpenGPX(job *vector.Job, path string) ([]vector.Layer, error) {
	batches := map[string]*vector.Batch{}
	spool, err := read(job, path, func(d *document) error {
		return d.children(0, func(xml.StartElement) error {
			return d.children(1, func(start xml.StartElement) error {
				kind := start.Name.Local
				if kind != "wpt" && kind != "rte" && kind != "trk" {
					return d.skip(1)
				}
				n, err := d.node(start, 1)
				if err != nil {
					return err
				}
				f, err := gpxFeature(n, &job.Notes)
				if err != nil {
					return err
				} else if batches[kind] == nil {
					batches[kind] = &vector.Batch{}
				}
				return d.spool.Add(batches[kind], f)
			})
		})
	})
	if err != nil {
		return nil, err
	}
	var layers []vector.Layer
	for _, kind := range [][2]string{{"wpt", "waypoints"}, {"rte", "routes"}, {"trk", "tracks"}} {
		if batch := batches[kind[0]]; batch != nil {
			layers = append(layers, vector.Layer{Name: kind[1], Features: spool.Read(job, batch)})
		}
	}
	if len(layers) == 0 {
		return nil, fault.New(vector.ErrNoLayers, "it has no waypoints, routes or tracks; check that it is the right file")
	}
	return layers, nil
}

var gpxTypes = map[string]feature.Type{
	"time": feature.TypeTime, "number": feature.TypeInt, "sat": feature.TypeInt, "dgpsid": feature.TypeInt, "hr": feature.TypeInt,
	"cad": feature.TypeInt, "ele": feature.TypeFloat, "magvar": feature.TypeFloat, "geoidheight": feature.TypeFloat,
	"hdop": feature.TypeFloat, "vdop": feature.TypeFloat, "pdop": feature.TypeFloat, "ageofdgpsdata": feature.TypeFloat,
	"course": feature.TypeFloat, "speed": feature.TypeFloat, "atemp": feature.TypeFloat,
}

func gpxFeature(n *node, notes *vector.Notes) (f feature.Feature, err error) {
	var d draft
	var segments []*node
	for _, child := range n.children {
		if child.name == "trkseg" {
			segments = append(segments, child)
		} else if child.name != "rtept" {
			child.leaves(func(name, text string) { d.add(name, vector.Parse(text, gpxTypes[name])) })
		}
	}
	if n.name == "wpt" {
		var p path
		err = addPoint(&p, n)
		d.Geometry = p.geometry(feature.Point, notes)
		return d.Feature, err
	}
	if n.name == "rte" {
		segments = []*node{n}
	}
	var lines []feature.Geometry
	readings := readings{columns: map[string][]feature.Value{}}
	for _, segment := range segments {
		var p path
		for _, point := range segment.children {
			if point.name != "trkpt" && point.name != "rtept" {
				continue
			} else if err := errors.Join(addPoint(&p, point), readings.add(point)); err != nil {
				return f, err
			}
		}
		if len(p.coords) > 0 {
			lines = append(lines, p.geometry(feature.LineString, notes))
		}
	}
	for _, name := range readings.names {
		d.add("point_"+name, list(readings.padded(name, readings.points)))
	}
	if d.Geometry = vector.Gather(lines); n.name == "rte" && len(lines) == 1 {
		d.Geometry = lines[0]
	}
	return d.Feature, nil
}

func addPoint(p *path, point *node) error {
	return p.add(point.attribute("lon"), point.attribute("lat"), point.child("ele").text)
}

// readings are what the points of a line have besides their places, as a list for each name with a value for each point.
type readings struct {
	names   []string
	columns map[string][]feature.Value
	points  int
}

func (r *readings) add(point *node) error {
	const mostValues = 4 * wkb.MaxVertices
	var names vector.Names
	tooMany := false
	point.leaves(func(name, text string) {
		if tooMany = len(r.names)*r.points > mostValues; name == "ele" || tooMany {
			return
		}
		column := names.Take(name)
		if r.columns[column] == nil {
			r.names = append(r.names, column)
		}
		r.columns[column] = append(r.padded(column, r.points), vector.Parse(text, gpxTypes[name]))
	})
	if r.points++; tooMany {
		return vector.ErrRecordTooLarge
	}
	return nil
}

func (r *readings) padded(name string, length int) []feature.Value {
	return append(r.columns[name], make([]feature.Value, length-len(r.columns[name]))...)
}
