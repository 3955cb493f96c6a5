package format

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/charset"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
	"cairn/internal/geo/crs"
)

func openGeoJSON(job *vector.Job, path string) ([]vector.Layer, error) {
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	// Looking through a large file for its encoding would slow the usual case, where the parser checks for UTF-8 anyway.
	const largestSampled = 16 << 20
	text, mark, marked := charset.Marked(file)
	if !marked && (job.Encoding != "" || file.Size() <= largestSampled) {
		if text, _, err = charset.OfFile(job, file, charset.Claim{}); err != nil {
			return nil, err
		}
	}
	file = io.NewSectionReader(file, mark, file.Size()-mark)
	read := func(in io.Reader, options geojson.Options) vector.Features {
		if !text.IsUTF8() {
			in = text.Reader(in)
		}
		return geojson.ReadWith(in, options)
	}
	layer := vector.Layer{Name: vector.Stem(path)}
	// The system is nearly always named before the first geometry. If that is not in degrees, it may yet come after the last.
	for f, err := range read(vector.Rewound(file), geojson.Options{CRS: func(name string) error {
		layer.CRS = cmp.Or(layer.CRS, name)
		return nil
	}}) {
		if err != nil {
			return nil, err
		}
		if job.Context.Err() != nil || cmp.Or(job.CRS, layer.CRS) != "" || vector.Vertices(f.Geometry) > 0 && inDegrees(f.Geometry) {
			break
		}
	}
	in := job.Pass(file)
	layer.Features = readAhead(job, func(tally func(string)) vector.Features {
		return read(in, geojson.Options{
			CRS: func(name string) error {
				if job.CRS != "" || name == layer.CRS || crs.IsWGS84(name) && crs.IsWGS84(cmp.Or(layer.CRS, crs.WGS84)) {
					return nil
				}
				return fault.New(ErrCRS, "the coordinate system %.60q is named only after some features; if it is that of them all, give it to --crs", name)
			},
			Skipped: func(member string) {
				tally(fmt.Sprintf("the member %.40q is outside \"properties\", and is left out", member))
			},
		})
	})
	return []vector.Layer{layer}, nil
}

func writeGeoJSON(_ context.Context, path string, out vector.Output) error {
	start := geojson.AppendValue([]byte(`{"type":"FeatureCollection","name":`), feature.Text(out.Name))
	if out.System.EPSG == 0 {
		return errors.New("GeoJSON can name only a coordinate system that has an EPSG code; export to .gpkg, or choose another --crs")
	} else if !out.System.IsWGS84() {
		start = fmt.Appendf(start, `,"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::%d"}}`, out.System.EPSG)
		out.Warn("standard GeoJSON is in WGS 84, and some programs ignore the \"crs\" that says this file is not")
	}
	return writeFeatures(path, out, string(start)+`,"features":[`+"\n", ",", "]}\n")
}

func writeGeoJSONLines(_ context.Context, path string, out vector.Output) error {
	if !out.System.IsWGS84() {
		return errors.New("GeoJSON lines are always in WGS 84; leave out --crs, or export to .gpkg")
	}
	return writeFeatures(path, out, "", "", "")
}

func writeFeatures(path string, out vector.Output, start, separator, end string) error {
	for _, field := range out.Fields {
		if slices.Contains([]feature.Type{feature.TypeDate, feature.TypeTime, feature.TypeBytes}, field.Type) {
			out.Warn("the %v field %q is written as text", field.Type, field.Name)
		}
	}
	return vector.WriteFile(path, func(w *bufio.Writer) error {
		_, _ = w.WriteString(start)
		lineEnd := ""
		for f, err := range out.Features {
			if err != nil {
				return err
			}
			noteGeoJSONLosses(f, out.Notes)
			_, _ = w.Write(geojson.AppendFeature(append(w.AvailableBuffer(), lineEnd...), f))
			lineEnd = separator + "\n"
		}
		_, err := w.WriteString(strings.TrimPrefix(lineEnd, separator) + end)
		return err
	})
}

func noteGeoJSONLosses(f feature.Feature, notes *vector.Notes) {
	for path := range vector.Paths(f.Geometry) {
		switch {
		case path.Layout == feature.XYM:
			notes.Tally("GeoJSON has no place for M without Z, so M is left out")
		case path.Layout == feature.XYZM:
			notes.Tally("M is written as a fourth number, which most programs ignore")
		case path.Layout == feature.XYZ && slices.ContainsFunc(path.Coords, math.IsNaN):
			notes.Tally("a height that is NaN is left out")
		}
	}
	for _, attribute := range f.Attributes {
		if !vector.IsFinite(attribute.Value) {
			notes.Tally(fmt.Sprintf("in %q, NaN or an infinity is written as null", attribute.Name))
		}
	}
}
