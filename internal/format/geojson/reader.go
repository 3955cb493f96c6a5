// Package geojson reads and writes GeoJSON as a stream, without rounding a number or guessing at text.
package geojson

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
)

// Read yields the features of a FeatureCollection, or of any sequence of
// collections, features and bare geometries, such as one feature a line. A
// feature's own id becomes the attribute [SourceID]. An error, the last thing
// yielded, names the line and the feature.
func Read(in io.Reader) iter.Seq2[feature.Feature, error] { return ReadWith(in, Options{}) }

// Options are for files that go beyond RFC 7946.
type Options struct {
	// CRS is told the name in each "crs" member, which GeoJSON once had. If it is
	// set, coordinates need not be degrees; if not, only WGS 84 is read.
	CRS func(name string) error
	// Skipped, if set, is told of each member of a feature that has no meaning in GeoJSON.
	Skipped func(member string)
}

// ReadWith is [Read] with options.
func ReadWith(in io.Reader, options Options) iter.Seq2[feature.Feature, error] {
	return vector.Stream(func(emit func(feature.Feature) error) error {
		input := newInput(in)
		r := newReader(input)
		r.options, r.emit = options, func(f feature.Feature) error {
			input.budget.Renew()
			return emit(f)
		}
		if err := r.document(); err != nil {
			return r.locate(err, input)
		}
		return nil
	})
}

// SourceID names the attribute that keeps the id that a feature had in its file.
const SourceID = vector.SourceID

type reader struct {
	// typed means that a person or their program gave the values, and no exporter.
	typed   bool
	json    *jsontext.Decoder
	options Options
	emit    func(feature.Feature) error
	count   int
	// names shares the strings of property names between features.
	names   map[string]string
	scratch []byte
	coords  []float64
	width   int // of the last feature's attributes
}

func newReader(in io.Reader) *reader {
	// A repeated property is caught where it would lose a value; the decoder's own check costs a fifth of the time.
	return &reader{json: jsontext.NewDecoder(in, jsontext.AllowDuplicateNames(true)), names: map[string]string{}}
}

func (r *reader) document() error {
	for values := 0; ; values++ {
		var err error
		switch r.json.PeekKind() {
		case '{':
			err = r.object(true)
		case '[':
			err = r.features()
		default:
			switch _, err = r.json.ReadToken(); {
			case errors.Is(err, io.EOF) && values > 0:
				return nil
			case errors.Is(err, io.EOF):
				err = errors.New("the file is empty")
			case err == nil:
				err = errors.New("expected a GeoJSON object")
			}
		}
		if err != nil {
			return err
		}
	}
}

// expect reads the token that opens an object or array.
func (r *reader) expect(kind jsontext.Kind, what string) error {
	t, err := r.json.ReadToken()
	if err == nil && t.Kind() != kind {
		return errors.New(what)
	}
	return err
}

// members calls read with the name of each member of an object. It must read the value.
func (r *reader) members(what string, read func(name string) error) error {
	err := r.expect('{', what)
	for err == nil && r.json.PeekKind() != '}' {
		var name string
		if name, err = r.name(); err == nil {
			err = read(name)
		}
	}
	if err == nil {
		_, err = r.json.ReadToken()
	}
	return err
}

func (r *reader) elements(what string, read func() error) error {
	err := r.expect('[', what)
	for err == nil && r.json.PeekKind() != ']' {
		err = read()
	}
	if err == nil {
		_, err = r.json.ReadToken()
	}
	return err
}

// name reads a string that is likely to come again.
func (r *reader) name() (string, error) {
	quoted, err := r.json.ReadValue()
	if name, ok := r.names[string(quoted)]; ok || err != nil {
		return name, err
	}
	if quoted.Kind() != '"' {
		return "", fmt.Errorf("expected text, but found %.40s", quoted)
	}
	name, err := r.unquote(quoted)
	const mostShared = 1 << 16
	if len(r.names) < mostShared {
		r.names[string(quoted)] = name
	}
	return name, err
}

func (r *reader) unquote(quoted []byte) (text string, err error) {
	r.scratch, err = jsontext.AppendUnquote(r.scratch[:0], quoted)
	return string(r.scratch), err
}

func (r *reader) skipNull() bool {
	return r.json.PeekKind() == 'n' && r.json.SkipValue() == nil
}

func (r *reader) features() error {
	return r.elements(`"features" must be an array`, func() error { return r.object(false) })
}

// object reads a feature or a bare geometry, or else, at the top, a collection.
// Members come in any order, so which it is may show only at its end.
func (r *reader) object(top bool) error {
	var f feature.Feature
	var bare geometryParts
	var id feature.Value
	var foreign []string
	collection, hasBody := false, false
	err := r.members("expected a Feature", func(name string) (err error) {
		switch {
		case name == "features" && top && bare.typeName != "Feature":
			collection = true
			return r.features()
		case name == "geometry":
			hasBody = true
			f.Geometry, err = r.geometry(0)
		case name == "properties":
			hasBody = true
			f.Attributes, err = r.properties()
		case name == "id":
			id, err = r.value()
		case name == "type", name == "coordinates", name == "geometries", name == "crs", name == "bbox":
			err = r.geometryMember(&bare, name, 0)
		default:
			const mostListed = 100
			foreign, err = append(foreign[:min(len(foreign), mostListed)], name), r.json.SkipValue()
		}
		return err
	})
	switch {
	case err != nil || collection:
		return err
	case strings.EqualFold(bare.typeName, "FeatureCollection"):
		return errors.New(`a FeatureCollection needs "features", and cannot be inside another`)
	case bare.typeName == "" && !hasBody:
		return errors.New(`this is JSON but not GeoJSON: it has no "type"`)
	case bare.typeName != "" && !strings.EqualFold(bare.typeName, "Feature"):
		if f.Geometry, err = bare.build(&r.coords); err != nil {
			return err
		}
	}
	if r.options.CRS == nil {
		if err := f.Geometry.Validate(); err != nil {
			return fmt.Errorf("%w; coordinates must be WGS 84 degrees, longitude first", err)
		}
	}
	for i := 0; i < len(foreign) && r.options.Skipped != nil; i++ {
		r.options.Skipped(foreign[i])
	}
	keepID(&f, id)
	if err := r.emit(f); err != nil {
		return err
	}
	r.count++
	return nil
}

func keepID(f *feature.Feature, id feature.Value) {
	if id.IsNull() {
		return
	}
	name := SourceID
	for n := 2; hasAttribute(f.Attributes, name); n++ {
		name = fmt.Sprintf("%s_%d", SourceID, n)
	}
	f.Attributes = append(f.Attributes, feature.Attribute{Name: name, Value: id})
}

// locate words an error for a person, with its place.
func (r *reader) locate(err error, in *input) error {
	if in.failure != nil {
		err = in.failure
	}
	unread := r.json.UnreadBuffer()
	var syntax *jsontext.SyntacticError
	if errors.As(err, &syntax) {
		unread = unread[min(max(syntax.ByteOffset-r.json.InputOffset(), 0), int64(len(unread))):]
		err = explainSyntax(syntax.Err, unread)
	}
	line := 1 + in.lines - bytes.Count(unread, []byte("\n"))
	return fault.New(feature.ErrInvalid, "line %d, feature %d: %w", line, r.count+1, err)
}

func explainSyntax(err error, at []byte) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the JSON is cut off")
	case strings.Contains(err.Error(), "UTF-8"):
		return fault.New(vector.ErrEncoding, "the text is not UTF-8; name its encoding with --encoding")
	case bytes.HasPrefix(at, []byte("NaN")), bytes.HasPrefix(at, []byte("Infinity")):
		return errors.New("NaN and Infinity are not valid in JSON, as coordinates or as values")
	}
	return fmt.Errorf("malformed JSON: %w", err)
}
