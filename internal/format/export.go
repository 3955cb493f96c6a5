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
)

// SourceCRS is the value of [ExportOptions.CRS] for the system that the layer was imported from.
const SourceCRS = "source"

// ExportOptions say how a layer is written.
type ExportOptions struct {
	// CRS is like [Options.CRS], or else [SourceCRS]. Empty means WGS 84.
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
}

// Writers lists the formats in the order in which to offer them.
var Writers = []Writer{
	{"GeoPackage", []string{".gpkg"}, gpkg.Write, []string{".gpkg-wal", ".gpkg-shm", ".gpkg-journal"}},
	{"Shapefile", []string{".shp"}, shapefile.Write, slices.Concat(shapefileParts, []string{".qpj", ".qix", ".sbn", ".sbx"})},
	{"Shapefile, zipped", []string{".zip"}, writeZippedShapefile, nil},
	{"GeoJSON", []string{".geojson", ".json"}, writeGeoJSON, nil},
	{"GeoJSON, a feature a line", []string{".geojsonl", ".geojsons", ".jsonl", ".ndjson"}, writeGeoJSONLines, nil},
	{"CSV", []string{".csv"}, csvfile.Write, []string{".csvt", ".prj"}},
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
	if strings.EqualFold(options.CRS, SourceCRS) {
		options.CRS = layer.CRS
	}
	system, err := crs.Open(cmp.Or(options.CRS, crs.WGS84))
	if err != nil {
		return Report{}, fault.New(ErrCRS, "%w; give --crs a code such as EPSG:25832, or %q", err, SourceCRS)
	}
	defer system.Close()
	var report Report
	out := vector.Output{
		Name: layer.Name, Fields: layer.Fields, Notes: &vector.Notes{},
		System: vector.System{Name: system.Name, EPSG: system.EPSG, WKT: system.WKT(), PRJ: system.PRJ()},
	}
	if system.Unshifted {
		out.Warn(unshifted, system.Name)
	}
	out.Features = vector.Stream(func(emit func(feature.Feature) error) error {
		for f, err := range features {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			if f.Geometry, err = system.FromWGS84(f.Geometry); err != nil {
				return fault.New(ErrCRS, "feature %d: %w; choose another --crs, or filter the feature out", f.ID, err)
			}
			out.At("", int64(f.ID))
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
