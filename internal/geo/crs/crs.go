// Package crs converts coordinates between WGS 84 and other systems, through PROJ.
package crs

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/truth"
)

// WGS84 is the definition of the system in which Cairn indexes and draws every layer.
const WGS84 = "EPSG:4326"

// A System is a coordinate system, always with east before north. It is not safe for concurrent use.
type System struct {
	// Definition is an EPSG code where there is one, and empty for WGS 84.
	Definition string
	// Name is for people.
	Name string
	// EPSG is the system's code, or 0.
	EPSG int
	// Projected is false for a system of angles.
	Projected bool
	// Unshifted means that PROJ knows no shift from the system's datum, and takes it for that of WGS 84.
	Unshifted bool

	proj              *session
	system, operation object
}

var (
	namesWGS84 = regexp.MustCompile(`(?i)^(wgs ?84|.*\bCRS:?84h?|(urn:.*)?EPSG:[\d.]*:?(4326|4979))$`)
	namesSite  = regexp.MustCompile(`(?i)^(local$|(LOCAL_CS|ENGCRS|ENGINEERINGCRS)\[)`)
	// Programs write this for a file whose system they were not told.
	namesNothing = regexp.MustCompile(`(?i)^\w+\["(undefined|unknown|unnamed)`)
	namesPath    = regexp.MustCompile(`(?i)(grids|init|file|model)\s*=\s*("[^"]*|\S*)[/\\]|(PARAMETERFILE|PROJ4_GRIDS)[^\]]*[/\\]`)
)

// IsWGS84 reports whether a definition is one of the usual names of WGS 84, without asking PROJ.
func IsWGS84(definition string) bool { return namesWGS84.MatchString(definition) }

// Open reads a code such as EPSG:27700, a URN, WKT, a PROJ string or [feature.SiteGrid].
func Open(definition string) (*System, error) {
	definition = strings.TrimSpace(definition)
	switch _, err := strconv.Atoi(definition); {
	case err == nil:
		definition = "EPSG:" + definition
	case namesSite.MatchString(definition) && !namesNothing.MatchString(definition):
		return &System{Definition: feature.SiteGrid, Name: "the site grid", Projected: true, proj: newSession()}, nil
	case IsWGS84(definition):
		definition = WGS84
	case namesPath.MatchString(definition):
		return nil, errors.New("the coordinate system refers to a file by its path, which is not followed")
	case strings.HasPrefix(definition, "+") && !strings.Contains(definition, "type=crs"):
		definition += " +type=crs"
	}
	s := &System{proj: newSession()}
	if err := s.load(definition); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *System) load(definition string) error {
	wgs84 := s.proj.horizontal(WGS84)
	if wgs84 == nil {
		return errors.New("PROJ's database is missing; install proj-data")
	}
	// PROJ would take a bare word for any system with a name somewhat like it.
	if strings.ContainsAny(definition, ":[+") {
		s.system = s.proj.horizontal(definition)
	}
	if s.system == nil {
		return fmt.Errorf("%.60q is not a geographic or projected coordinate system that PROJ knows", definition)
	}
	if s.proj.equivalent(s.system, wgs84) {
		s.system, s.Name, s.EPSG = wgs84, nameOf(wgs84), 4326
		return nil
	}
	// A shift that the file spells out must not give way to the registry's.
	if code := s.proj.epsgCode(s.system); code != "" && !strings.Contains(strings.ToUpper(definition), "TOWGS84") {
		if registered := s.proj.horizontal("EPSG:" + code); registered != nil {
			s.EPSG, _ = strconv.Atoi(code)
			s.system, definition = registered, "EPSG:"+code
		}
	}
	s.Definition, s.Name, s.Projected = definition, nameOf(s.system), s.proj.isProjected(s.system)
	// Left to choose, PROJ drops the datum shift just outside its area of use, which tears shapes at a coast.
	if s.operation = s.proj.operation(s.system, wgs84, false); s.operation == nil {
		s.operation, s.Unshifted = s.proj.operation(s.system, wgs84, true), true
	}
	if s.operation == nil {
		return fmt.Errorf("PROJ cannot convert between %s and WGS 84", s.Name)
	}
	return nil
}

// Close frees the system.
func (s *System) Close() { s.proj.close() }

// WKT returns the system as a GeoPackage holds it, or "" if that dialect cannot express it.
func (s *System) WKT() string {
	if s.Definition == feature.SiteGrid {
		return `LOCAL_CS["Site grid",UNIT["unknown",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]`
	}
	return s.proj.ogcWKT(s.system)
}

// PRJ returns the system as a .prj file holds it, or "" if it cannot.
func (s *System) PRJ() string {
	if wkt := s.WKT(); s.EPSG == 0 && strings.Contains(wkt, "TOWGS84") || s.Definition == feature.SiteGrid {
		return wkt // ESRI's dialect would lose the shift
	}
	return s.proj.esriWKT(s.system)
}

// ToDegrees is the [truth.Converter] from the system, or nil if that is WGS 84.
func (s *System) ToDegrees() truth.Converter { return s.converter(truth.SiteToDegrees, true) }

// FromDegrees is its inverse.
func (s *System) FromDegrees() truth.Converter { return s.converter(truth.SiteFromDegrees, false) }

func (s *System) converter(onSite truth.Converter, forward bool) truth.Converter {
	if s.Definition == feature.SiteGrid {
		return onSite
	} else if s.operation == nil {
		return nil
	}
	return func(xy []float64) error {
		transform(s.operation, forward, xy)
		return nil
	}
}

// Derive returns a geometry of the system in WGS 84, and the vertices that were added to it for that.
func (s *System) Derive(g feature.Geometry) (derived feature.Geometry, added []int, err error) {
	all, _ := truth.Derive([]feature.Geometry{g}, s.ToDegrees()) // PROJ fails only on single positions
	return all[0].Geometry, all[0].Added, s.explain(all[0].Err)
}

// SetSource is [feature.Feature.SetSource] for a layer in this system, by whatever name. It also works out the bends.
func (s *System) SetSource(f *feature.Feature, name string, source, derived feature.Geometry, added []int) {
	f.SetSource(name, source, derived, added)
	_ = truth.Bend(name, s.ToDegrees(), f) // PROJ fails only on single positions
}

// FromWGS84 converts each vertex of a geometry to the system, and leaves Z and M as they were.
func (s *System) FromWGS84(g feature.Geometry) (feature.Geometry, error) {
	return s.own(feature.Feature{Geometry: g}, s.Definition)
}

// own returns the geometry of a feature whose layer has the system under a name.
func (s *System) own(f feature.Feature, name string) (feature.Geometry, error) {
	all, _ := truth.Own([]feature.Feature{f}, name, s.FromDegrees())
	return all[0].Geometry, s.explain(all[0].Err)
}

func (s *System) explain(err error) error {
	if outside, ok := errors.AsType[truth.OutsideError](err); ok {
		return fmt.Errorf("%w %s", outside, s.Name)
	}
	return err
}
