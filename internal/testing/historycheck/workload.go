package historycheck

import (
	"math/rand/v2"

	"cairn/feature"
)

// The size of the workload: small, so that transactions meet.
const (
	// Lists is the number of features that hold lists, with keys from 1.
	Lists = 10
	// Zones is the number of zones, from 1.
	Zones = 8
	// crowded is how many features a zone must have before one is deleted rather than inserted.
	crowded = 3
)

// Position returns the middle of a zone. Each is in a cell of level 2, two to a cell of level 1.
func (z Zone) Position() feature.Position {
	return feature.Position{Lon: float64((z-1)%4)*90 - 135, Lat: float64((z-1)/4)*60 - 30}
}

// Geometry returns a point in the zone.
func (z Zone) Geometry() feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{z.Position().Lon, z.Position().Lat}}
}

// Window returns a box around the zone.
func (z Zone) Window() *feature.Box {
	p := z.Position()
	return &feature.Box{West: p.Lon - 1, South: p.Lat - 1, East: p.Lon + 1, North: p.Lat + 1}
}

// InitialZones returns where the lists start.
func InitialZones() map[Key]Zone {
	zones := map[Key]Zone{}
	for key := Key(1); key <= Lists; key++ {
		zones[key] = 1 + Zone(key)%Zones
	}
	return zones
}

// A Plan is what a transaction sets out to do, in this order.
type Plan struct {
	Search []Zone
	Read   []Key
	// Append is how many of the lists read get a value.
	Append int
	// MoveTo, if set, is where the first list read goes.
	MoveTo Zone
	// Churn inserts a feature into the first zone searched, or deletes one if that is crowded.
	Churn bool
}

// RandomPlan returns a plan. About a third only read.
func RandomPlan(rng *rand.Rand) Plan {
	var p Plan
	for _, i := range rng.Perm(Zones)[:rng.IntN(3)] {
		p.Search = append(p.Search, Zone(i+1))
	}
	for _, i := range rng.Perm(Lists)[:1+rng.IntN(3)] {
		p.Read = append(p.Read, Key(i+1))
	}
	if rng.IntN(3) == 0 {
		return p
	}
	p.Append, p.Churn = 1+rng.IntN(len(p.Read)), len(p.Search) > 0 && rng.IntN(2) == 0
	if rng.IntN(3) == 0 {
		p.MoveTo = Zone(1 + rng.IntN(Zones))
	}
	return p
}

// FinalPlan returns the plan that reads everything.
func FinalPlan() (p Plan) {
	for zone := range Zone(Zones) {
		p.Search = append(p.Search, zone+1)
	}
	for key := range Key(Lists) {
		p.Read = append(p.Read, key+1)
	}
	return p
}

// Victim returns the feature that churning deletes after a search, or 0 if it inserts one.
func (s Search) Victim() Key {
	if len(s.Found) >= crowded && s.Found[len(s.Found)-1] > Lists {
		return s.Found[len(s.Found)-1]
	}
	return 0
}
