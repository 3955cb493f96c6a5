package carve

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

// AddRing cuts a hole with the outline of a polygon, which has passed [Check].
func AddRing(g, polygon feature.Geometry) (feature.Geometry, error) {
	if err := Check(g); err != nil {
		return g, err
	}
	return try(func(c *topo.Context) feature.Geometry {
		members, hole := Members(g), c.In(polygon)
		i := slices.IndexFunc(members, func(m feature.Geometry) bool { return m.Type == feature.Polygon && c.In(m).Contains(hole) })
		if i < 0 {
			topo.Fail(missed("the ring does not lie inside it, clear of its other holes"))
		}
		ring := Paths(lifted(c, polygon, g))[0]
		if clockwise(ring) != courseOf(members[i]).hole {
			ring = lineOf(ring.Layout, reversed(Vertices(ring))...)
		}
		members[i].Parts = append(slices.Clip(members[i].Parts), ring)
		return checked(c, gather(members, g), "the ring cannot be added")
	})
}

func checked(c *topo.Context, g feature.Geometry, what string) feature.Geometry {
	if flaw := c.Flaw(g); flaw != "" {
		fail("%s, as the shape would not be valid (%s)", what, flaw)
	}
	return g
}

// DeleteRing fills the hole that a place is in. Parts that lie in the hole go with it.
func DeleteRing(g feature.Geometry, at feature.Position) (feature.Geometry, error) {
	members := Members(g)
	for i, member := range slices.Backward(members) {
		for j := 1; j < len(member.Parts); j++ {
			if hole := polygonOf(member.Parts[j]); planar.Encloses(&hole, at) {
				members[i].Parts = slices.Delete(slices.Clone(member.Parts), j, j+1)
				return gather(slices.DeleteFunc(members, func(m feature.Geometry) bool {
					return !slices.ContainsFunc(Vertices(m), func(v []float64) bool { return !planar.Encloses(&hole, feature.Position{Lon: v[0], Lat: v[1]}) })
				}), g), nil
			}
		}
	}
	return g, missed("it has no hole there")
}

// AddPart adds the members of one geometry to another, which may be none.
func AddPart(g, part feature.Geometry) (feature.Geometry, error) {
	if len(Members(g)) == 0 {
		return part, nil
	}
	if err := Check(g); err != nil {
		return g, err
	}
	return try(func(c *topo.Context) feature.Geometry {
		if part.Dimension() != g.Dimension() {
			fail("a %v cannot be a part of a %v", part.Type, g.Type)
		}
		return checked(c, gather(slices.Concat(Members(g), Members(lifted(c, part, g))), g), "the part cannot be added")
	})
}

// DeletePart removes the part that is nearest to a place.
func DeletePart(g feature.Geometry, at feature.Position) (feature.Geometry, error) {
	return try(func(c *topo.Context) feature.Geometry {
		members, place := Members(g), c.NewPointFromXY(at.Lon, at.Lat)
		if len(members) < 2 {
			fail("it has no other part; to remove it all, delete the feature")
		}
		distances := make([]float64, len(members))
		for i, member := range members {
			distances[i] = c.In(member).Distance(place)
		}
		nearest := slices.Index(distances, slices.Min(distances))
		return gather(slices.Delete(members, nearest, nearest+1), g)
	})
}
