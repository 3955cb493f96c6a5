// Package ogc serves a database read-only as OGC API - Features, Part 1: Core.
package ogc

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
)

const (
	jsonType    = "application/json"
	geoJSONType = "application/geo+json"
	openAPIType = "application/vnd.oai.openapi+json;version=3.0"
	crs84       = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
)

//go:embed openapi.json
var openAPI []byte

// A Database gives current snapshots.
type Database interface {
	Read(ctx context.Context, read func(store.Snapshot) error) error
}

// A request is one being answered from a snapshot.
type request struct {
	*http.Request
	query    url.Values
	snapshot store.Snapshot
	claim    *budget.Claim
}

// Handler answers requests whose URL has its scheme set. Who may make them is for the caller to check.
func Handler(database Database) http.Handler {
	mux := http.NewServeMux()
	// An answer is made whole before it is sent, so that a slow client holds no snapshot.
	route := func(pattern, mediaType string, answer func(request) ([]byte, error), parameters ...string) {
		mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
			claim := budget.Open(r.Context())
			defer claim.Close()
			var body []byte
			query, err := parseQuery(r.URL.RawQuery, parameters)
			if err == nil {
				err = database.Read(r.Context(), func(s store.Snapshot) (err error) {
					body, err = answer(request{r, query, s, claim})
					return cmp.Or(err, claim.Take(len(body)))
				})
			}
			if err != nil {
				Fail(w, cmp.Or(context.Cause(r.Context()), err))
				return
			}
			send(w, http.StatusOK, mediaType, body)
		})
	}
	route("/{$}", jsonType, landingPage)
	route("/api", openAPIType, func(request) ([]byte, error) { return openAPI, nil })
	route("/conformance", jsonType, conformance)
	route("/collections", jsonType, collections)
	route("/collections/{layer}", jsonType, oneCollection)
	route("/collections/{layer}/items", geoJSONType, items, "limit", "bbox", "datetime", "after")
	route("/collections/{layer}/items/{id}", geoJSONType, oneItem)
	mux.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) {
		Fail(w, fault.New(feature.ErrNotFound, "there is nothing at this path; /api lists the paths"))
	})
	return mux
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }

func parseQuery(text string, known []string) (url.Values, error) {
	query, err := url.ParseQuery(text)
	if err != nil {
		return nil, invalid("the query cannot be read: %w", err)
	}
	for name := range query {
		if name != "f" && !slices.Contains(known, name) {
			return nil, invalid("there is no parameter %q here; /api lists the parameters", name)
		}
	}
	if !slices.Contains([]string{"", "json", "geojson"}, query.Get("f")) {
		return nil, invalid("f can only be json")
	}
	return query, nil
}

func send(w http.ResponseWriter, status int, mediaType string, body []byte) {
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone needs no telling
}

// Fail answers with an error in the standard's form, and returns the status that it chose.
func Fail(w http.ResponseWriter, err error) int {
	status := http.StatusInternalServerError
	switch {
	case errors.Is(err, access.ErrStranger):
		status = http.StatusUnauthorized
	case errors.Is(err, feature.ErrDenied):
		status = http.StatusForbidden
	case errors.Is(err, wire.ErrBusy):
		status = http.StatusTooManyRequests
	case errors.Is(err, feature.ErrInvalid):
		status = http.StatusBadRequest
	case errors.Is(err, feature.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, feature.ErrUnavailable), errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		status = http.StatusServiceUnavailable
	}
	body, _ := json.Marshal(map[string]string{"code": http.StatusText(status), "description": err.Error()}, jsontext.AllowInvalidUTF8(true), json.Deterministic(true))
	send(w, status, jsonType, append(body, '\n'))
	return status
}

type link struct {
	Href string `json:"href"`
	Rel  string `json:"rel"`
	Type string `json:"type"`
}

func (r request) link(rel, mediaType, path string) link {
	return link{r.URL.Scheme + "://" + r.Host + path, rel, mediaType}
}

func landingPage(r request) ([]byte, error) {
	return json.Marshal(struct {
		Title string `json:"title"`
		Links []link `json:"links"`
	}{"Cairn", []link{
		r.link("self", jsonType, "/"), r.link("service-desc", openAPIType, "/api"),
		r.link("conformance", jsonType, "/conformance"), r.link("data", jsonType, "/collections"),
	}})
}

func conformance(request) ([]byte, error) {
	const base = "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/"
	return json.Marshal(map[string][]string{"conformsTo": {base + "core", base + "geojson", base + "oas30"}})
}

type collection struct {
	ID       string   `json:"id"`
	Title    string   `json:"title"`
	ItemType string   `json:"itemType"`
	CRS      []string `json:"crs"`
	Extent   struct {
		Spatial struct {
			BBox [][4]float64 `json:"bbox"`
		} `json:"spatial"`
	} `json:"extent,omitzero"`
	Links []link `json:"links"`
}

func pathOf(layer feature.Layer) string { return "/collections/" + url.PathEscape(layer.Name) }

func (r request) describe(layer feature.Layer) collection {
	c := collection{ID: layer.Name, Title: layer.Name, ItemType: "feature", CRS: []string{crs84}, Links: []link{
		r.link("self", jsonType, pathOf(layer)), r.link("items", geoJSONType, pathOf(layer)+"/items"),
	}}
	if layer.Bounds != nil {
		b := quad.OnGlobe(layer.Bounds.Unwrapped())
		if b.West < -180 || b.East > 180 {
			b.West, b.East = -180, 180
		}
		c.Extent.Spatial.BBox = [][4]float64{{b.West, b.South, b.East, b.North}}
	}
	return c
}

func collections(r request) ([]byte, error) {
	var all []collection
	for _, layer := range r.snapshot.Catalog.Layers {
		all = append(all, r.describe(layer))
	}
	return json.Marshal(struct {
		Links       []link       `json:"links"`
		Collections []collection `json:"collections"`
	}{[]link{r.link("self", jsonType, "/collections")}, all})
}

func (r request) layer() (feature.Layer, error) {
	layer, exists := r.snapshot.Catalog.Named(r.PathValue("layer"))
	if !exists {
		return layer, fault.New(feature.ErrNotFound, "there is no collection %q; /collections lists them", r.PathValue("layer"))
	}
	return layer, nil
}

func oneCollection(r request) ([]byte, error) {
	layer, err := r.layer()
	if err != nil {
		return nil, err
	}
	return json.Marshal(r.describe(layer))
}
