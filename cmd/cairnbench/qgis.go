package main

import (
	_ "embed"
	"errors"
	"fmt"
	"net"
	"slices"

	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

//go:embed qgis.py
var qgisScript string

var errNoPeer = errors.New("not installed")

// excuse prints what is missing for a comparison, which is no failure.
func (b *bench) excuse(err error) error {
	if errors.Is(err, errNoPeer) {
		b.printf("\n%v\n", err)
		return nil
	}
	return err
}

// findQGIS returns the Python that has it.
func (b *bench) findQGIS() (string, error) {
	pythons := []string{"python3", "/usr/bin/python3"}
	found := slices.IndexFunc(pythons, func(python string) bool { return b.works(python, "-c", "import qgis.core") })
	if found < 0 || !b.works("ogr2ogr", "--version") {
		return "", fault.New(errNoPeer, "To compare with QGIS, install it and GDAL: on Debian, python3-qgis, qgis-providers and gdal-bin.")
	}
	return pythons[found], nil
}

// measureQGIS gives QGIS indexed data that is in Web Mercator already.
func (cmd *browseCommand) measureQGIS(b *bench) (r results, err error) {
	python, err := b.findQGIS()
	if err != nil {
		return r, err
	}
	draw := []string{python, "-c", qgisScript, cmd.Trace, b.path("qgis.png")}
	shapefile := func(file string) string { return b.path(layerName(file) + ".shp") }
	for _, file := range b.files {
		if _, err := execute(b.ctx, "ogr2ogr", "-t_srs", "EPSG:3857", "-lco", "SPATIAL_INDEX=YES", "-lco", "RESIZE=YES", shapefile(file), file); err != nil {
			return r, err
		}
	}
	if r.warm, err = b.browse("QGIS, local Shapefile", slices.Concat(draw, []string{"ogr"}, wire.Each(b.files, shapefile)), nil); err != nil {
		return r, err
	}
	db, err := b.startPostGIS()
	if err != nil {
		return r, err
	}
	defer db.stop()
	if r.imported, err = db.load(b.ctx, "EPSG:3857", b.files); err != nil {
		return r, err
	}
	r.cold, err = cmd.overLink(b, "QGIS, PostGIS over the link", db.address, func(far string) []string {
		host, port, _ := net.SplitHostPort(far)
		command := slices.Concat(draw, []string{"postgres"})
		for i := range b.files {
			command = append(command, fmt.Sprintf(`host=%s port=%s user=postgres dbname=postgres key=ogc_fid estimatedmetadata=true table="layer%d" (geom)`, host, port, i))
		}
		return command
	})
	return r, err
}

func (b *bench) works(command ...string) bool {
	_, err := execute(b.ctx, command...)
	return err == nil
}
