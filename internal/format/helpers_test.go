package format

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

func must[T any](t testing.TB) func(T, error) T {
	return func(value T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func put(t testing.TB, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func file(t testing.TB, name, content string) string {
	return put(t, filepath.Join(t.TempDir(), name), content)
}

func contentOf(t testing.TB, path string) string { return string(must[[]byte](t)(os.ReadFile(path))) }

func encoded(t testing.TB, e encoding.Encoding, text string) string {
	return must[string](t)(e.NewEncoder().String(text))
}

// zipped takes names and contents in turn.
func zipped(t testing.TB, members ...string) string {
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	for member := range slices.Chunk(members, 2) {
		w, err := archive.Create(member[0])
		if err == nil {
			_, err = w.Write([]byte(member[1]))
		}
		must[int](t)(0, err)
	}
	err := archive.Close()
	return must[string](t)(buffer.String(), err)
}

func ogr2ogr(t testing.TB, args ...string) {
	t.Helper()
	if output, err := exec.Command("ogr2ogr", args...).CombinedOutput(); err != nil || bytes.Contains(output, []byte("ERROR")) {
		t.Fatalf("ogr2ogr %q: %v\n%s", args, err, output)
	}
}

type imported struct {
	layers   []feature.NewLayer
	features []feature.Feature
	warnings string
}

func load(ctx context.Context, path string, options Options) (got imported, err error) {
	source, err := Open(ctx, path, options)
	if err != nil {
		return got, err
	}
	defer source.Close()
	got.layers = source.Layers()
	for _, layer := range got.layers {
		for f, err := range layer.Features {
			if err != nil {
				return got, err
			}
			got.features = append(got.features, f)
		}
	}
	got.warnings = strings.Join(source.Warnings(), "\n")
	return got, nil
}

// describe gives a feature as its WKT and then its values: text in quotes, and all but integers with their type.
func describe(f feature.Feature) string {
	text := "none"
	if f.Geometry.Type != feature.NoGeometry {
		text, _ = wkb.Text(vector.Widen(f.Geometry, vector.WidestLayout(f.Geometry)))
	}
	for _, a := range f.Attributes {
		switch v := a.Value; v.Type() {
		case feature.TypeText:
			text += fmt.Sprintf(" %s=%q", a.Name, v)
		case feature.TypeNull, feature.TypeInt:
			text += fmt.Sprintf(" %s=%v", a.Name, v)
		default:
			text += fmt.Sprintf(" %s=%v:%v", a.Name, v.Type(), v)
		}
	}
	return text
}

// An outcome is what an import should give. A refusal has every one of its words.
type outcome struct {
	features, layers, refusal []string
	warning                   string
}

func gives(features ...string) outcome { return outcome{features: features} }
func refused(words ...string) outcome  { return outcome{refusal: words} }

func (o outcome) warns(text string) outcome {
	o.warning = text
	return o
}

func (o outcome) in(layers ...string) outcome {
	o.layers = layers
	return o
}

func (o outcome) check(t *testing.T, path string, options Options) {
	t.Helper()
	got, err := load(t.Context(), path, options)
	if o.refusal != nil {
		checkRefusal(t, err, o.refusal...)
		return
	} else if err != nil {
		t.Fatal(err)
	}
	var features, layers []string
	for _, f := range got.features {
		features = append(features, describe(f))
	}
	for _, layer := range got.layers {
		layers = append(layers, layer.Name)
	}
	if !slices.Equal(features, o.features) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(features, "\n"), strings.Join(o.features, "\n"))
	}
	if o.layers != nil && !slices.Equal(layers, o.layers) {
		t.Errorf("layers are %q, want %q", layers, o.layers)
	}
	if !strings.Contains(got.warnings, o.warning) || o.warning == "" && got.warnings != "" {
		t.Errorf("warnings are %q, want %q", got.warnings, o.warning)
	}
}

func checkRefusal(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
			t.Errorf("the error is %v, want one line with %q", err, word)
		}
	}
	for flag, kind := range map[string]error{"--crs": ErrCRS, "--encoding": ErrEncoding} {
		if slices.Contains(words, flag) && !errors.Is(err, kind) {
			t.Errorf("%v does not match %v", err, kind)
		}
	}
}

// A textCase is a file that is all in one string.
type textCase struct {
	about, content string
	want           outcome
}

func checkTexts(t *testing.T, name string, cases []textCase) {
	for _, c := range cases {
		t.Run(c.about, func(t *testing.T) { c.want.check(t, file(t, name, c.content), Options{}) })
	}
}

func checkNear(t *testing.T, got []float64, tolerance float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("coordinates are %v, want %v within %v", got, want, tolerance)
	}
}

// A sample is a layer to export.
type sample struct {
	feature.Layer
	features []feature.Feature
}

// newSample makes a feature of each WKT, where "" is no geometry.
func newSample(t testing.TB, geometries ...string) *sample {
	s := &sample{Layer: feature.Layer{Name: "sample"}}
	for i, text := range geometries {
		f := feature.Feature{ID: feature.ID(i + 1)}
		if text != "" {
			g, _, err := wkb.ParseText(text)
			f.Geometry = must[feature.Geometry](t)(g, err)
		}
		s.features = append(s.features, f)
	}
	return s
}

// with adds a field of the first value's type.
func (s *sample) with(name string, values ...feature.Value) *sample {
	s.Fields = append(s.Fields, feature.Field{Name: name, Type: values[0].Type()})
	for i, v := range values {
		s.features[i].Set(name, v)
	}
	return s
}

func (s *sample) stream(yield func(feature.Feature, error) bool) {
	for i := 0; i < len(s.features) && yield(s.features[i], nil); {
		i++
	}
}

func (s *sample) export(t testing.TB, name, crs string) (path, warnings string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	report := must[Report](t)(Export(t.Context(), path, s.Layer, s.stream, ExportOptions{CRS: crs}))
	if report.Features != int64(len(s.features)) {
		t.Errorf("%d features are reported, want %d", report.Features, len(s.features))
	}
	return path, strings.Join(report.Warnings, "\n")
}
