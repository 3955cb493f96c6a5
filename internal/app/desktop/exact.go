package desktop

import (
	"errors"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/reshape"
)

// The map works in WGS 84. These functions turn its edits into ones that are exact in a layer's own coordinates.

// neighbours returns the features at some places, in the layers that can be snapped to and have the system of one.
func (s snapper) neighbours(tx *client.Tx, of feature.Layer, places ...feature.Position) (found []feature.Feature, err error) {
	const most = 8
	for _, l := range s.layers {
		if own := of.SourceCRS(); own == "" || l.SourceCRS() != own {
			continue
		}
		for _, place := range places {
			features, err := collect(tx, l.Name, feature.Query{Intersects: new(pointAt(place))}, most)
			if found = append(found, features...); errors.Is(err, feature.ErrConflict) { // as for any other failure, the place was not snapped to
				return nil, err
			}
		}
	}
	return found, nil
}

// straighten makes a new feature's edges follow the straight lines between its own coordinates, where that takes more vertices.
func straighten(systems *crs.Library, l feature.Layer, f *feature.Feature) {
	frame, err := systems.Frame(l, crs.Source)
	if own, has := f.SourceIn(l.SourceCRS()); has && err == nil {
		if _, added, err := frame.Derive(own); err == nil && len(added) > 0 {
			_ = frame.Write(f, own) // failing that, it stays as it was drawn
		}
	}
}

// shift moves features as a function moves one place. Those with their own coordinates keep their shapes and arcs there.
func shift(l feature.Layer, features []feature.Feature, from feature.Position, to func(feature.Position) feature.Position) error {
	if !l.Native {
		for i := range features {
			features[i].Geometry = reshape.Transform(features[i].Geometry, to)
		}
		return nil
	}
	var systems crs.Library
	defer systems.Close()
	frame, err := systems.Frame(l, crs.Source)
	if err != nil {
		return err
	}
	way, err := frame.FromWGS84(lineThrough([]feature.Position{from, to(from)}))
	for i := 0; i < len(features) && err == nil; i++ {
		var g feature.Geometry
		if g, err = frame.Read(features[i]); err == nil {
			err = frame.Write(&features[i], reshape.Transform(g, func(p feature.Position) feature.Position {
				return feature.Position{Lon: p.Lon + (way.Coords[2] - way.Coords[0]), Lat: p.Lat + (way.Coords[3] - way.Coords[1])}
			}))
		}
	}
	return err
}
