package format

import (
	"archive/zip"
	"bufio"
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/csvfile"
	"cairn/internal/format/gpkg"
	"cairn/internal/format/shapefile"
	"cairn/internal/format/vector"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/truth"
)

// SourceCRS is the value of [ExportOptions.CRS] for the layer's own system.
const SourceCRS = crs.Source

// ExportOptions say how a layer is written.
type ExportOptions struct {
	// CRS is like [Options.CRS], or else [SourceCRS]. Empty means WGS 84, but a site grid stays as it is.
	CRS string
}

// A Report says what an export wrote.
type Report struct {
	Features int64
	// Files has the path that was asked for, and then those beside it.
	Files []string
	// Warnings say what the format could not hold.
	Warnings []string
}

// A Writer is a format that Export writes.
type Writer struct {
	Name string
	// Extensions has the usual one first.
	Extensions []string

	write func(ctx context.Context, path string, out vector.Output) error
	// companions are the extensions of files beside the target that would be wrong about a new one.
	companions []string
	holdsArcs  bool
}

// Writers lists the formats in the order in which to offer them.
var Writers = []Writer{
	{"GeoPackage", []string{".gpkg"}, gpkg.Write, []string{".gpkg-wal", ".gpkg-shm", ".gpkg-journal"}, true},
	{"Shapefile", []string{".shp"}, shapefile.Write, slices.Concat(shapefileParts, []string{".qpj", ".qix", ".sbn", ".sbx"}), false},
	{"Shapefile, zipped", []string{".zip"}, writeZippedShapefile, nil, false},
	{"GeoJSON", []string{".geojson", ".json"}, writeGeoJSON, nil, false},
	{"GeoJSON, a feature a line", []string{".geojsonl", ".geojsons", ".jsonl", ".ndjson"}, writeGeoJSONLines, nil, false},
	{"CSV", []string{".csv"}, csvfile.Write, []string{".csvt", ".prj"}, true},
}

// ExportExtensions lists those of the files that Export writes.
func ExportExtensions() (extensions []string) {
	for _, w := range Writers {
		extensions = append(extensions, w.Extensions...)
	}
	slices.Sort(extensions)
	return extensions
}

// Export writes features of a layer in the format that the path's extension
// names. It replaces a file that is there only once the new one is whole.
func Export(ctx context.Context, path string, layer feature.Layer, features iter.Seq2[feature.Feature, error], options ExportOptions) (Report, error) {
	chosen := slices.IndexFunc(Writers, func(w Writer) bool { return slices.Contains(w.Extensions, extensionOf(path)) })
	if chosen < 0 {
		return Report{}, fault.New(feature.ErrInvalid, "%s: no format has that extension; use one of %s", path, strings.Join(ExportExtensions(), " "))
	}
	format := Writers[chosen]
	var systems crs.Library
	defer systems.Close()
	if layer.CRS == feature.SiteGrid {
		options.CRS = cmp.Or(options.CRS, SourceCRS)
	}
	system, err := systems.Frame(layer, options.CRS)
	if err != nil {
		return Report{}, fault.New(ErrCRS, "%w; give --crs a code such as EPSG:25832, or %q", err, SourceCRS)
	}
	var report Report
	out := vector.Output{
		Name: layer.Name, Fields: layer.Fields, Notes: &vector.Notes{},
		System: vector.System{Name: system.Name, EPSG: system.EPSG, WKT: system.WKT(), PRJ: system.PRJ()},
	}
	switch {
	case system.Exact:
	case layer.CRS == feature.SiteGrid:
		return Report{}, fault.New(ErrCRS, "the layer %q is in a site grid, which has no place in %s; leave out --crs", layer.Name, system.Name)
	case system.Unshifted:
		out.Warn(unshifted, system.Name)
	case !layer.Native && layer.CRS != "" && system.Definition == layer.CRS:
		out.Warn("the layer is kept in WGS 84 alone, so its vertices may be a millimetre from those that were imported; import it again with --replace to keep them")
	}
	out.Features = vector.Stream(func(emit func(feature.Feature) error) error {
		for f, err := range features {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			out.At("", int64(f.ID))
			if f.Geometry, err = format.geometryOf(f, system, out.Notes); err != nil {
				return fault.New(ErrCRS, "feature %d: %w; choose another --crs, or filter the feature out", f.ID, err)
			}
			if report.Features++; emit(f) != nil {
				break
			}
		}
		return nil
	})
	report.Files, err = publish(path, format.companions, func(staged string) error { return cmp.Or(format.write(ctx, staged, out), ctx.Err()) })
	if err != nil {
		return Report{}, fmt.Errorf("%s: %w", path, err)
	}
	report.Warnings = out.Warnings()
	return report, nil
}

func (w Writer) geometryOf(f feature.Feature, system crs.Frame, notes *vector.Notes) (feature.Geometry, error) {
	g, err := system.Read(f)
	switch {
	case err != nil || f.Source == nil || !truth.IsCurved(f.Source.Geometry) || w.holdsArcs && system.Exact:
		return g, err
	case w.holdsArcs:
		notes.Tally("arcs are written as short straight lines; --crs source keeps them")
	default:
		notes.Tally("arcs are written as short straight lines; GeoPackage and CSV keep them, with --crs source")
	}
	return truth.Straight(g)
}

func writeZippedShapefile(ctx context.Context, path string, out vector.Output) error {
	dir, err := os.MkdirTemp(filepath.Dir(path), "")
	if err != nil {
		return err
	}
	if err := shapefile.Write(ctx, filepath.Join(dir, strings.TrimSuffix(vector.Stem(path), ".shp")+".shp"), out); err != nil {
		return err
	}
	err = vector.WriteFile(path, func(w *bufio.Writer) error {
		archive := zip.NewWriter(w)
		return cmp.Or(archive.AddFS(os.DirFS(dir)), archive.Close())
	})
	return cmp.Or(err, os.RemoveAll(dir))
}
