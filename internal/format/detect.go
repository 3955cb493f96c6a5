package format

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cairn/internal/format/charset"
	"cairn/internal/format/csvfile"
	"cairn/internal/format/gpkg"
	"cairn/internal/format/shapefile"
	"cairn/internal/format/vector"
	"cairn/internal/format/xmlfile"
)

type opener func(job *vector.Job, path string) ([]vector.Layer, error)

var openers = map[string]opener{
	".geojson": openGeoJSON, ".json": openGeoJSON, ".geojsonl": openGeoJSON, ".geojsons": openGeoJSON, ".geojsonseq": openGeoJSON,
	".jsonl": openGeoJSON, ".ndjson": openGeoJSON, ".shp": shapefile.Open, ".gpkg": gpkg.Open,
	".csv": csvfile.Open, ".tsv": csvfile.Open, ".txt": csvfile.Open, ".kml": xmlfile.OpenKML, ".gpx": xmlfile.OpenGPX,
	".fgb": viaGDAL("FlatGeobuf"), ".gdb": viaGDAL("OpenFileGDB"), ".dxf": viaGDAL("DXF"), ".tab": openTab, ".mif": viaGDAL("MapInfo File"),
}

var (
	archives = []string{".zip", ".kmz"}
	// shapefileParts stand for the .shp beside them.
	shapefileParts = []string{".shx", ".dbf", ".prj", ".cpg"}
)

// ImportExtensions lists those of the files that Open reads, in lower case and with the dot. A .gdb is a folder.
func ImportExtensions() []string {
	return slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(archives), maps.Keys(openers))))
}

func extensionOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

func openPath(job *vector.Job, path string) ([]vector.Layer, error) {
	path = filepath.Clean(path)
	info, err := os.Stat(path)
	extension := extensionOf(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir() && extension != ".gdb":
		return nil, errors.New("it is a folder; name a file in it")
	case !info.IsDir() && !info.Mode().IsRegular():
		if path, err = saveStream(job, path); err != nil {
			return nil, err
		}
	case slices.Contains(shapefileParts, extension):
		if path, extension = vector.Sidecar(path, ".shp"), ".shp"; path == "" {
			return nil, errors.New("it is a part of a Shapefile, whose .shp is missing; put that beside it")
		}
	}
	if !info.IsDir() {
		if extension, err = sniff(job, path, extension); err != nil {
			return nil, err
		}
	}
	if slices.Contains(archives, extension) {
		return openArchive(job, path)
	} else if open := openers[extension]; open != nil {
		return open(job, path)
	}
	return nil, errors.New("its format is not known; convert it to GeoPackage, as ogr2ogr can, or give it one of the extensions " + strings.Join(ImportExtensions(), " "))
}

// saveStream copies a pipe, since readers go through a file more than once.
func saveStream(job *vector.Job, path string) (string, error) {
	dir, err := job.TempDir()
	if err != nil {
		return "", err
	}
	stream, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer stream.Close()
	saved := filepath.Join(dir, filepath.Base(path))
	return saved, vector.WriteFile(saved, func(w *bufio.Writer) error {
		_, err := w.ReadFrom(job.Track(stream))
		return err
	})
}

// sniff returns the extension that suits a file's first bytes, where its own says little or is plainly wrong.
func sniff(job *vector.Job, path, extension string) (string, error) {
	file, err := job.Open(path)
	if err != nil {
		return "", err
	}
	text, mark, _ := charset.Marked(file)
	start, _ := io.ReadAll(text.Reader(io.NewSectionReader(file, mark, 4<<10))) // what could be decoded is enough
	start = bytes.TrimSpace(start)
	switch begins := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }; {
	case file.Size() == 0:
		return "", errors.New("the file is empty; copy or export it again")
	case begins("PK\x03\x04") && extension != ".xlsx" && extension != ".ods":
		return ".zip", nil
	case extension == ".xlsx", extension == ".xls", extension == ".ods":
		return "", errors.New("spreadsheets are not read; save the sheet as CSV")
	case openers[extension] != nil && extension != ".txt" && extension != ".tab":
		return extension, nil
	case begins("SQLite format 3"):
		return ".gpkg", nil
	case begins("{"), begins("[{"), begins("\x1e"):
		return ".geojson", nil
	case begins("<") && bytes.Contains(start, []byte("<gpx")):
		return ".gpx", nil
	case begins("<") && bytes.Contains(start, []byte("<kml")), begins("<") && extension == ".kmz":
		return ".kml", nil
	case extension == "":
		return ".csv", nil
	}
	return extension, nil
}
