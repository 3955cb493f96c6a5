package shapefile

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"

	"cairn/feature"
	"cairn/internal/format/vector"
)

// maxFileBytes is as far as other programs read.
const maxFileBytes = 1<<31 - 1

var errTooLarge = errors.New("a Shapefile cannot be larger than 2 GiB; export to .gpkg instead")

// A group is the shapes of one dimension, since a shapefile holds only one kind.
type group struct {
	dimension, kind, count int
	layout                 feature.Layout
	extent                 vector.Extent
}

var groupNames = [...]string{"points", "lines", "polygons"}

// Write writes a layer. If it mixes points, lines and polygons, the rarer kinds go to files of their own.
func Write(ctx context.Context, path string, out vector.Output) error {
	spool, err := vector.NewSpool(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer spool.Close()
	var batch vector.Batch
	groups := []*group{{dimension: 0, kind: point}, {dimension: 1, kind: polyLine}, {dimension: 2, kind: polygon}}
	columns, row := newColumns(out), out.Row()
	for f, err := range out.Features {
		if err = cmp.Or(err, spool.Add(&batch, f)); err != nil {
			return err
		}
		for i, v := range row(f) {
			columns[i].measure(v)
		}
		survey(groups, f.Geometry, out.Notes)
	}
	out.At("", 0)
	if err := settle(columns, out.Notes); err != nil {
		return err
	}
	slices.SortStableFunc(groups, func(a, b *group) int { return b.count - a.count })
	for i, g := range groups {
		target := path
		if i > 0 && g.count == 0 {
			break
		} else if i > 0 {
			target = vector.WithExtension(path, "_"+groupNames[g.dimension]+filepath.Ext(path))
			out.Warn("a Shapefile holds one kind of shape, so the %s are in %s", groupNames[g.dimension], filepath.Base(target))
		}
		own := out
		own.Features = g.pick(spool.Read(&vector.Job{Context: ctx}, &batch), i == 0, out.Notes)
		if err := writeShapes(target, g, own); err != nil {
			return err
		}
		err := cmp.Or(writeTable(vector.WithExtension(target, ".dbf"), columns, own), vector.WriteSidecar(target, ".cpg", "UTF-8"), out.WritePRJ(target))
		if err != nil {
			return err
		}
	}
	return nil
}

func survey(groups []*group, geometry feature.Geometry, notes *vector.Notes) {
	if geometry.Type == feature.GeometryCollection {
		notes.Tally("a geometry collection is written as its points, its lines and its polygons")
	}
	if geometry.Type != feature.NoGeometry && vector.Vertices(geometry) == 0 {
		notes.Tally("an empty geometry is written as none")
	}
	for _, g := range groups {
		members := membersOf(geometry, g.dimension)
		if len(members) == 0 {
			continue
		}
		shape := vector.Gather(members)
		g.count, g.layout = g.count+1, g.layout|shape.Layout
		if g.extent.Add(shape); g.kind == point && geometry.Type != feature.Point {
			g.kind = multiPoint
		}
	}
}

// membersOf lists the points, the lines or the polygons in a geometry, but for empty ones.
func membersOf(g feature.Geometry, dimension int) (members []feature.Geometry) {
	if g.Type > feature.Polygon {
		for _, part := range g.Parts {
			members = append(members, membersOf(part, dimension)...)
		}
	} else if g.Dimension() == dimension && vector.Vertices(g) > 0 {
		members = append(members, g)
	}
	return members
}

// pick yields the group's share of each feature as a multi-geometry. The main group also gets those that have no shape.
func (g *group) pick(features vector.Features, main bool, notes *vector.Notes) vector.Features {
	return func(yield func(feature.Feature, error) bool) {
		for f, err := range features {
			members := membersOf(f.Geometry, g.dimension)
			if err == nil && len(members) == 0 && (!main || vector.Vertices(f.Geometry) > 0) {
				continue
			}
			notes.At("", int64(f.ID))
			if f.Geometry = vector.Gather(members); !yield(f, err) {
				return
			}
		}
	}
}
