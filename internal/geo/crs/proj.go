package crs

// #cgo pkg-config: proj
// #include <stdlib.h>
// #include <proj.h>
//
// static PJ *operation(PJ_CONTEXT *context, PJ *from, PJ *to, int ballpark) {
// 	const char *options[] = {ballpark ? "ALLOW_BALLPARK=YES" : "ALLOW_BALLPARK=NO", NULL};
// 	PJ *by_authority = proj_create_crs_to_crs_from_pj(context, from, to, NULL, options);
// 	if (!by_authority) return NULL;
// 	PJ *east_first = proj_normalize_for_visualization(context, by_authority);
// 	proj_destroy(by_authority);
// 	return east_first;
// }
//
// static const char *one_line_wkt(PJ_CONTEXT *context, PJ *system, PJ_WKT_TYPE dialect) {
// 	const char *options[] = {"MULTILINE=NO", NULL};
// 	return proj_as_wkt(context, system, dialect, options);
// }
import "C"

import (
	"unsafe"

	"cairn/feature"
)

// A session owns a PROJ context and all that is made in it. PROJ is bound directly
// because go-proj can neither write WKT nor identify a system.
type session struct {
	context *C.PJ_CONTEXT
	objects []object
}

// An object is a coordinate system or an operation, and nil if PROJ could not make it.
type object = *C.PJ

func newSession() *session {
	s := &session{context: C.proj_context_create()}
	C.proj_log_level(s.context, C.PJ_LOG_NONE)
	C.proj_context_set_enable_network(s.context, 0)
	return s
}

func (s *session) close() {
	for _, o := range s.objects {
		C.proj_destroy(o)
	}
	C.proj_context_destroy(s.context)
}

func (s *session) own(o object) object {
	if o != nil {
		s.objects = append(s.objects, o)
	}
	return o
}

// horizontal returns the part of a system that places things on the ground, or nil if it has none.
func (s *session) horizontal(definition string) object {
	text := C.CString(definition)
	defer C.free(unsafe.Pointer(text))
	system := s.own(C.proj_create(s.context, text))
	if system != nil && C.proj_get_type(system) == C.PJ_TYPE_COMPOUND_CRS {
		system = s.own(C.proj_crs_get_sub_crs(s.context, system, 0))
	}
	if system == nil || !s.isProjected(system) && !s.isGeographic(system) {
		return nil
	}
	return system
}

// unbound looks through a datum shift that is attached to a system.
func (s *session) unbound(system object) object {
	if C.proj_get_type(system) == C.PJ_TYPE_BOUND_CRS {
		return s.own(C.proj_get_source_crs(s.context, system))
	}
	return system
}

func (s *session) kind(system object) C.PJ_TYPE { return C.proj_get_type(s.unbound(system)) }

func (s *session) isProjected(system object) bool { return s.kind(system) == C.PJ_TYPE_PROJECTED_CRS }

func (s *session) isGeographic(system object) bool {
	kind := s.kind(system)
	return kind == C.PJ_TYPE_GEOGRAPHIC_2D_CRS || kind == C.PJ_TYPE_GEOGRAPHIC_3D_CRS
}

func (s *session) equivalent(a, b object) bool {
	return C.proj_is_equivalent_to_with_ctx(s.context, a, b, C.PJ_COMP_EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS) != 0
}

// epsgCode returns the code of the one registered system that is the same, or "".
func (s *session) epsgCode(system object) string {
	const sameButForSpelling = 90
	authority := C.CString("EPSG")
	defer C.free(unsafe.Pointer(authority))
	var confidence *C.int
	matches := C.proj_identify(s.context, system, authority, nil, &confidence) //nolint:gocritic // it sees the check that cgo adds
	if matches == nil {
		return ""
	}
	defer C.proj_list_destroy(matches)
	defer C.proj_int_list_destroy(confidence)
	if C.proj_list_get_count(matches) == 0 || *confidence < sameButForSpelling {
		return ""
	}
	return C.GoString(C.proj_get_id_code(s.own(C.proj_list_get(s.context, matches, 0)), 0))
}

func (s *session) operation(from, to object, ballpark bool) object {
	var allowed C.int
	if ballpark {
		allowed = 1
	}
	return s.own(C.operation(s.context, from, to, allowed))
}

func (s *session) ogcWKT(system object) string {
	return C.GoString(C.one_line_wkt(s.context, system, C.PJ_WKT1_GDAL))
}

func (s *session) esriWKT(system object) string {
	return C.GoString(C.one_line_wkt(s.context, system, C.PJ_WKT1_ESRI))
}

func nameOf(system object) string { return C.GoString(C.proj_get_name(system)) }

// transform converts pairs of x and y in place. Those that fail become infinite.
func transform(operation object, forward bool, coords []float64) {
	direction := C.PJ_DIRECTION(C.PJ_INV)
	if forward {
		direction = C.PJ_FWD
	}
	step, count := C.size_t(16), C.size_t(len(coords)/2)
	C.proj_errno_reset(operation)
	C.proj_trans_generic(operation, direction,
		(*C.double)(&coords[0]), step, count, (*C.double)(&coords[1]), step, count, nil, 0, 0, nil, 0, 0)
}

// An axis is one of a system's two, in the order of its coordinates.
type axis struct {
	direction, unit string
	// size is the unit in metres or radians.
	size float64
}

func (s *session) axes(system object) (axes [2]axis) {
	cs := s.own(C.proj_crs_get_coordinate_system(s.context, s.own(C.proj_normalize_for_visualization(s.context, s.unbound(system)))))
	for i := range axes {
		var direction, unit *C.char
		var size C.double
		C.proj_cs_get_axis_info(s.context, cs, C.int(i), nil, nil, &direction, &size, &unit, nil, nil) //nolint:gocritic // it sees the check that cgo adds
		axes[i] = axis{C.GoString(direction), C.GoString(unit), float64(size)}
	}
	return axes
}

// areaOfUse returns the ground that a system is meant for, or false if it does not say.
func (s *session) areaOfUse(system object) (feature.Box, bool) {
	var west, south, east, north C.double
	known := C.proj_get_area_of_use(s.context, system, &west, &south, &east, &north, nil) != 0 && west >= -180
	return feature.Box{West: float64(west), South: float64(south), East: float64(east), North: float64(north)}, known
}

// A step is an operation's name, its accuracy in metres, which is negative if it is not known, and the grids that it lacks.
type step struct {
	name     string
	accuracy float64
	missing  []string
}

// describe frees the operation.
func (s *session) describe(operation object) step {
	defer C.proj_destroy(operation)
	described := step{name: nameOf(operation), accuracy: float64(C.proj_coordoperation_get_accuracy(s.context, operation))}
	for i := range C.proj_coordoperation_get_grid_used_count(s.context, operation) {
		var name *C.char
		var available C.int
		C.proj_coordoperation_get_grid_used(s.context, operation, i, &name, nil, nil, nil, nil, nil, &available) //nolint:gocritic // as above
		if available == 0 {
			described.missing = append(described.missing, C.GoString(name))
		}
	}
	return described
}

// lastUsed returns the one of its alternatives that an operation has last chosen.
func (s *session) lastUsed(operation object) step {
	if used := C.proj_trans_get_last_used_operation(operation); used != nil {
		return s.describe(used)
	}
	return step{accuracy: -1}
}

// candidates returns every operation from a system to WGS 84 that is known for a place, with or without its grids.
func (s *session) candidates(system object, at feature.Position) (all []step) {
	factory := C.proj_create_operation_factory_context(s.context, nil)
	defer C.proj_operation_factory_context_destroy(factory)
	C.proj_operation_factory_context_set_area_of_interest(s.context, factory, C.double(at.Lon), C.double(at.Lat), C.double(at.Lon), C.double(at.Lat))
	C.proj_operation_factory_context_set_spatial_criterion(s.context, factory, C.PROJ_SPATIAL_CRITERION_PARTIAL_INTERSECTION)
	C.proj_operation_factory_context_set_grid_availability_use(s.context, factory, C.PROJ_GRID_AVAILABILITY_IGNORED)
	list := C.proj_create_operations(s.context, system, s.horizontal(WGS84), factory)
	if list == nil {
		return nil
	}
	defer C.proj_list_destroy(list)
	for i := range C.proj_list_get_count(list) {
		all = append(all, s.describe(C.proj_list_get(s.context, list, i)))
	}
	return all
}
