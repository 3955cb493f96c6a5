package format

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"cairn/internal/format/csvfile"
	"cairn/internal/format/gpkg"
	"cairn/internal/format/vector"
)

// viaGDAL reads a format by having ogr2ogr make a GeoPackage of it.
func viaGDAL(driver string) opener {
	return func(job *vector.Job, path string) ([]vector.Layer, error) {
		converted, err := convert(job, driver, path)
		if err != nil {
			return nil, err
		}
		layers, err := gpkg.Open(job, converted)
		if driver == "DXF" && len(layers) == 1 { // which GDAL always calls "entities"
			layers[0].Name = vector.Stem(path)
		}
		return layers, err
	}
}

var namesOtherTables = regexp.MustCompile(`(?i)open\s+table|IsSeamless|create\s+view|file\s+"[^"]*[/\\]`)

// openTab tells a MapInfo table from text with tabs.
func openTab(job *vector.Job, path string) ([]vector.Layer, error) {
	const longest = 1 << 20
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	header, err := io.ReadAll(io.LimitReader(file, longest))
	switch {
	case err != nil:
		return nil, err
	case !bytes.HasPrefix(bytes.ToLower(bytes.TrimSpace(header)), []byte("!table")):
		return csvfile.Open(job, path)
	case namesOtherTables.Match(header) || len(header) == longest:
		return nil, errors.New("it refers to other tables, which is not followed; import those themselves")
	}
	return viaGDAL("MapInfo File")(job, path)
}

var (
	listedDriver = regexp.MustCompile(`(?m)^\s+(\S.*?) -[a-z, ]+- `)
	complaint    = regexp.MustCompile(`(?m)^(Warning|ERROR) \d+: (.*)`)
)

// convert turns off all other drivers, or a file that is really a VRT could name any path or address to be read.
func convert(job *vector.Job, driver, path string) (string, error) {
	drivers, err := exec.CommandContext(job.Context, "ogr2ogr", "--formats").Output()
	if errors.Is(err, exec.ErrNotFound) {
		return "", errors.New("reading it needs GDAL's ogr2ogr, which is not installed; install GDAL (gdal-bin on Debian and Ubuntu)")
	} else if err != nil {
		return "", fmt.Errorf("ogr2ogr does not run (%w); install GDAL again", err)
	}
	var others []string
	for _, match := range listedDriver.FindAllSubmatch(drivers, -1) {
		if name := string(match[1]); name != driver && name != "GPKG" {
			others = append(others, name)
		}
	}
	dir, err := job.TempDir()
	if err != nil {
		return "", err
	}
	if path, err = filepath.Abs(path); err != nil { // so that it cannot pass for an option
		return "", err
	}
	converted := filepath.Join(dir, "converted.gpkg")
	command := exec.CommandContext(job.Context, "ogr2ogr", "-f", "GPKG", "-lco", "SPATIAL_INDEX=NO", converted, path)
	if command.Env = append(os.Environ(), "GDAL_SKIP="+strings.Join(others, ","), "CPL_MAX_ERROR_REPORTS=100"); driver == "OpenFileGDB" {
		command.Args = append(command.Args, "-preserve_fid")
	} else if driver == "DXF" && job.Encoding != "" {
		command.Env = append(command.Env, "DXF_ENCODING="+job.Encoding)
	}
	output, err := command.CombinedOutput()
	for _, match := range complaint.FindAllStringSubmatch(string(output), -1) {
		if match[1] == "ERROR" {
			return "", fmt.Errorf("ogr2ogr cannot read it (%s); export it again", match[2])
		}
		job.Warn("ogr2ogr: %s", match[2])
	}
	if err != nil {
		return "", fmt.Errorf("ogr2ogr cannot read it as %s (%w); check that it is the right file, and whole", driver, err)
	}
	return converted, nil
}
