package geojson

import (
	"errors"
	"io"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/format/vector"
)

// rewritten returns the properties and the geometry of each feature.
func rewritten(in io.Reader) (string, error) {
	var out []byte
	for f, err := range Read(in) {
		if err != nil {
			return "", err
		}
		out = AppendGeometry(AppendProperties(out, f.Attributes), f.Geometry)
	}
	return string(out), nil
}

func TestRead(t *testing.T) {
	const point, values = `{"type":"Point","coordinates":[1,2]}`, `{"a":9007199254740993,"b":1.0,"c":"007","d":null,"e":{"f":[1e400]},"g":99999999999999999999,"":true}`
	for in, want := range map[string]string{
		point:                             "{}" + point,
		"\ufeff[" + point + "]":           "{}" + point,
		"\x1e" + point + "\n\x1e" + point: "{}" + point + "{}" + point,
		`{"features":[],"type":"FeatureCollection"}`:                 "",
		`{"type":"Feature","properties":` + values + `}`:             values + "null",
		`{"id":"x","properties":{"source_id":1}}`:                    `{"source_id":1,"source_id_2":"x"}null`,
		`{"properties":{"a":"\ud83d\ude00"},"geometry":null}`:        `{"a":"😀"}null`,
		`{"coordinates":[[-200,0],[1,1,5]],"type":"LineString"}`:     `{}{"type":"LineString","coordinates":[[-200,0,0],[1,1,5]]}`,
		`{"type":"GeometryCollection","geometries":[` + point + `]}`: `{}{"type":"GeometryCollection","geometries":[` + point + `]}`,
	} {
		if got, err := rewritten(strings.NewReader(in)); got != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", in, got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for in, want := range map[string]string{
		"":                                            "empty",
		`{"a":1}`:                                     "not GeoJSON",
		"{\"geometry\":null}\n{\"geometry\":":         "line 2, feature 2: the JSON is cut off",
		`{"type":"Point","coordinates":[NaN,1]}`:      "NaN",
		`{"type":"Point","coordinates":[1,91]}`:       "latitude 91",
		`{"type":"Point","coordinates":[1]}`:          "a longitude and a latitude",
		`{"properties":{"a":1,"a":2}}`:                "given twice",
		"{\"properties\":{\"a\":\"\xe9\"}}":           "--encoding",
		`{"crs":{"properties":{"name":"EPSG:3857"}}}`: "only WGS 84",
		strings.Repeat(`{"geometries":[`, 40):         "nested",
	} {
		if _, err := rewritten(strings.NewReader(in)); !errors.Is(err, feature.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", in, err, want)
		}
	}
}

// endlessMembers goes on with an object in pieces, none of which the parser need keep.
type endlessMembers struct{ pending string }

var member = `"a":"` + strings.Repeat("x", 1<<10) + `",`

func (e *endlessMembers) Read(p []byte) (int, error) {
	if e.pending == "" {
		e.pending = member
	}
	n := copy(p, e.pending)
	e.pending = e.pending[n:]
	return n, nil
}

func TestEndlessFeatureIsRefused(t *testing.T) {
	if _, err := rewritten(io.MultiReader(strings.NewReader(`{"geometry":{`), &endlessMembers{})); !errors.Is(err, vector.ErrRecordTooLarge) {
		t.Errorf("got %v", err)
	}
}
