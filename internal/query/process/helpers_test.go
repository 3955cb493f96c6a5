package process

import (
	"context"
	"fmt"
	"iter"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/topo"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

// layerOf has a feature for each text, with n counting from 1. What follows a semicolon is the value of v.
func layerOf(t *testing.T, name, system string, texts ...string) Input {
	t.Helper()
	layer := feature.Layer{
		ID: feature.LayerID(rand.Uint64()), Name: name, CRS: system, Native: system != "", Features: int64(len(texts)),
		Fields: []feature.Field{{Name: "n", Type: feature.TypeInt}, {Name: "v", Type: feature.TypeText}},
	}
	var systems crs.Library
	defer systems.Close()
	frame, err := systems.Frame(layer, crs.Source)
	testkit.Check(t, err)
	var all []feature.Feature
	for i, text := range texts {
		f := testkit.With(feature.Geometry{}, "n", feature.Int(int64(i+1)))
		text, v, has := strings.Cut(text, ";")
		if f.ID = feature.ID(i + 1); has {
			f.Set("v", feature.Text(v))
		}
		if text != "" {
			g, _, err := wkb.ParseText(text)
			testkit.Check(t, err)
			testkit.Check(t, frame.Write(&f, g))
		}
		all, layer.Dimension = append(all, f), max(layer.Dimension, f.Geometry.Dimension())
	}
	return Input{Layer: layer, Read: func(context.Context, Need) iter.Seq2[feature.Feature, error] {
		return testkit.Layer("", all...).Features
	}}
}

// try runs a command such as "buffer distance=5", and returns features whose geometries are in their own coordinates.
func try(t *testing.T, command string, inputs ...Input) ([]feature.Feature, error) {
	t.Helper()
	words := strings.Fields(command)
	tool, err := Find(words[0])
	testkit.Check(t, err)
	job := Job{Tool: tool, Values: Values{}, Input: inputs[0]}
	for _, word := range words[1:] {
		name, value, _ := strings.Cut(word, "=")
		job.Values[name] = strings.Split(value, ",")
	}
	if len(inputs) > 1 {
		job.Other = inputs[1]
	}
	result, err := job.Plan(t.Context())
	if err != nil {
		return nil, err
	}
	all, err := testkit.Collect(result.Features)
	for i, f := range all {
		testkit.Check(t, f.Geometry.Validate())
		if own, has := f.SourceIn(result.CRS); has {
			all[i].Geometry = own
		} else if result.CRS != "" && f.Geometry.Type != feature.NoGeometry {
			t.Errorf("%s: feature %d has lost its own coordinates", command, i+1)
		}
	}
	return all, err
}

func do(t *testing.T, command string, inputs ...Input) []feature.Feature {
	t.Helper()
	all, err := try(t, command, inputs...)
	testkit.Check(t, err)
	return all
}

var oracle = topo.NewContext()

func shape(t *testing.T, text string) *geos.Geom {
	t.Helper()
	g, err := oracle.NewGeomFromWKT(text)
	testkit.Check(t, err)
	return g
}

// expect compares with texts such as "POINT (1 2) | n=1". Geometries need only cover the same points, and * is any.
func expect(t *testing.T, command string, got []feature.Feature, want ...string) {
	t.Helper()
	var texts []string
	same := len(got) == len(want)
	for i, f := range got {
		var values []string
		for _, a := range f.Attributes {
			if !a.Value.IsNull() {
				values = append(values, fmt.Sprint(a.Name, "=", a.Value))
			}
		}
		text, _ := wkb.Text(f.Geometry)
		if texts = append(texts, text+" | "+strings.Join(values, " ")); same && strings.ReplaceAll(texts[i], " ", "") != strings.ReplaceAll(want[i], " ", "") {
			wanted, attributes, _ := strings.Cut(want[i], " | ")
			same = attributes == strings.Join(values, " ") && (wanted == "*" ||
				wanted == "" && f.Geometry.Type == feature.NoGeometry || wanted != "" && f.Geometry.Layout == feature.XY && f.Geometry.Type != feature.NoGeometry && shape(t, wanted).Equals(oracle.In(f.Geometry)))
		}
	}
	if !same {
		t.Errorf("%s gave\n%s\nwant\n%s", command, strings.Join(texts, "\n"), strings.Join(want, "\n"))
	}
}

func box(west, south, east, north float64) string {
	text, _ := wkb.Text(testkit.Rectangle(west, south, east, north))
	return text
}
