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

import "unsafe"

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

// kind looks through a datum shift that is attached to a system.
func (s *session) kind(system object) C.PJ_TYPE {
	if C.proj_get_type(system) == C.PJ_TYPE_BOUND_CRS {
		system = s.own(C.proj_get_source_crs(s.context, system))
	}
	return C.proj_get_type(system)
}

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
