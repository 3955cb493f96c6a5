package xmlfile

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
)

// mostFolders is how many layers a file may become. One with more is a single layer.
const mostFolders = 50

type kml struct {
	*document
	// folders are those that hold placemarks.
	folders []*folder
	// types are those that schemas give to fields, by schema and field.
	types map[[2]string]feature.Type
	links int
}

type folder struct {
	name   string
	batch  vector.Batch
	listed bool
}

// OpenKML makes a layer of each folder that holds placemarks.
func OpenKML(job *vector.Job, path string) ([]vector.Layer, error) {
	k := kml{types: map[[2]string]feature.Type{}}
	spool, err := read(job, path, func(d *document) error {
		k.document = d
		return k.container(&folder{}, 0)
	})
	switch {
	case err != nil:
		return nil, err
	case len(k.folders) == 0 && k.links > 0:
		return nil, fault.New(vector.ErrNoLayers, "it has no placemarks, only a link, which is not followed; download the linked file and import that")
	case len(k.folders) == 0:
		return nil, fault.New(vector.ErrNoLayers, "it has no placemarks; check that it is the right file")
	case len(k.folders) > mostFolders:
		job.Warn("its %d folders are imported as one layer, with their names in the field \"folder\"", len(k.folders))
		return []vector.Layer{{Name: vector.Stem(path), Features: vector.Stream(k.merged)}}, nil
	}
	var layers []vector.Layer
	for _, f := range k.folders {
		layers = append(layers, vector.Layer{Name: cmp.Or(f.name, vector.Stem(path)), Features: spool.Read(job, &f.batch)})
	}
	return layers, nil
}

func (k *kml) merged(emit func(feature.Feature) error) error {
	for _, folder := range k.folders {
		for f, err := range k.spool.Read(k.job, &folder.batch) {
			var d draft
			d.Geometry = f.Geometry
			d.add("folder", feature.Text(folder.name))
			for _, attribute := range f.Attributes {
				d.add(attribute.Name, attribute.Value)
			}
			if err == nil {
				err = emit(d.Feature)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (k *kml) container(f *folder, depth int) error {
	return k.children(depth, func(start xml.StartElement) error {
		switch start.Name.Local {
		case "name", "Schema", "Placemark":
			n, err := k.node(start, depth)
			if err != nil {
				return err
			}
			return k.take(n, f)
		case "NetworkLink":
			k.links++
			k.job.Warn("network links are not followed")
		case "GroundOverlay", "ScreenOverlay", "PhotoOverlay", "Tour":
			k.job.Warn("overlays and tours are not imported")
		case "Style", "StyleMap":
			k.job.Warn(noStyles)
		default: // a folder, a document, or whatever else may have placemarks in it
			return k.container(&folder{}, depth+1)
		}
		return k.skip(depth)
	})
}

const noStyles = "KML's styles, viewpoints and 3D settings are not imported"

var kmlTypes = map[string]feature.Type{
	"int": feature.TypeInt, "uint": feature.TypeInt, "short": feature.TypeInt, "ushort": feature.TypeInt,
	"float": feature.TypeFloat, "double": feature.TypeFloat, "bool": feature.TypeBool,
}

func (k *kml) take(n *node, f *folder) error {
	switch n.name {
	case "name":
		f.name = n.text
		return nil
	case "Schema":
		for _, field := range n.children {
			k.types[[2]string{cmp.Or(n.attribute("id"), n.attribute("name")), field.attribute("name")}] = kmlTypes[field.attribute("type")]
		}
		return nil
	}
	if !f.listed {
		k.folders, f.listed = append(k.folders, f), true
	}
	placemark, err := k.placemark(n)
	if err != nil {
		return err
	}
	return k.spool.Add(&f.batch, placemark)
}

func (k *kml) placemark(n *node) (feature.Feature, error) {
	var d draft
	for _, child := range n.children {
		switch name := child.name; {
		case name == "ExtendedData":
			k.extendedData(&d, child)
		case name == "TimeStamp" || name == "TimeSpan":
			child.leaves(func(name, text string) { d.add(name, vector.Parse(text, feature.TypeTime)) })
		case slices.Contains([]string{"Style", "StyleMap", "LookAt", "Camera", "Region"}, name):
			k.job.Warn(noStyles)
		case !slices.Contains(geometryNames, name):
			child.leaves(func(name, text string) { d.add(name, feature.Text(text)) })
		}
	}
	if id := n.attribute("id"); id != "" {
		d.add(vector.SourceID, feature.Text(id))
	}
	parts, err := k.geometries(&d, n, 0)
	if d.Geometry = vector.Gather(parts); len(parts) == 1 {
		d.Geometry = parts[0]
	}
	return d.Feature, err
}

func (k *kml) extendedData(d *draft, n *node) {
	schema := strings.TrimPrefix(n.attribute("schemaUrl"), "#")
	for _, child := range n.children {
		name := cmp.Or(child.attribute("name"), child.name)
		parse := func(text string) feature.Value {
			if t := k.types[[2]string{schema, name}]; t == feature.TypeNull || text != "" {
				return vector.Parse(text, t)
			}
			return feature.Value{}
		}
		switch child.name {
		case "SchemaData":
			k.extendedData(d, child)
		case "Data":
			d.add(name, feature.Text(child.child("value").text))
		case "SimpleData":
			d.add(name, parse(child.text))
		case "SimpleArrayData":
			var values []feature.Value
			for _, item := range child.children {
				values = append(values, parse(item.text))
			}
			d.add(name, list(values))
		default:
			child.leaves(func(name, text string) { d.add(name, feature.Text(text)) })
		}
	}
}
