package geojson

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/data/record"
)

// ParseProperties reads the "properties" of a feature, in which every digit is meant.
func ParseProperties(data []byte) ([]feature.Attribute, error) {
	r := newReader(bytes.NewReader(data))
	r.typed = true
	return r.properties()
}

func (r *reader) properties() ([]feature.Attribute, error) {
	if r.skipNull() {
		return nil, nil
	}
	const what = `"properties" must be an object`
	if r.json.PeekKind() == '[' { // as PHP writes an empty object
		return nil, r.elements(what, func() error { return errors.New(what) })
	}
	attributes := make([]feature.Attribute, 0, r.width)
	err := r.members(what, func(name string) error {
		// The database refuses a repeat too; this names the line, for as long as that is cheap.
		const mostCompared = 64
		if len(attributes) < mostCompared && hasAttribute(attributes, name) {
			return fmt.Errorf("the property %q is given twice", name)
		}
		v, err := r.value()
		attributes = append(attributes, feature.Attribute{Name: name, Value: v})
		return err
	})
	r.width = len(attributes)
	return attributes, err
}

func hasAttribute(attributes []feature.Attribute, name string) bool {
	return slices.ContainsFunc(attributes, func(a feature.Attribute) bool { return a.Name == name })
}

// value keeps objects, arrays and numbers that no int64 or float64 can hold as JSON.
func (r *reader) value() (feature.Value, error) {
	raw, err := r.json.ReadValue()
	if err != nil {
		return feature.Value{}, err
	}
	switch raw.Kind() {
	case 'n':
		return feature.Value{}, nil
	case 't', 'f':
		return feature.Bool(raw[0] == 't'), nil
	case '"':
		text, err := r.unquote(raw)
		return feature.Text(text), err
	case '0':
		if !bytes.ContainsAny(raw, ".eE") {
			if n, err := strconv.ParseInt(string(raw), 10, 64); err == nil {
				return feature.Int(n), nil
			}
		} else if v, ok := record.ParseNumber(string(raw)); ok && r.typed {
			return v, nil
		} else if ok {
			return record.WithoutNoise(v), nil
		}
	default:
	}
	compact := raw.Clone()
	err = compact.Compact(jsontext.AllowDuplicateNames(true))
	return feature.JSON(string(compact)), err
}

// ParseValue reads one JSON document as the value of a property.
func ParseValue(data []byte) (feature.Value, error) {
	if !jsontext.Value(data).IsValid(jsontext.AllowDuplicateNames(true)) {
		return feature.Value{}, errors.New("malformed JSON")
	}
	return newReader(bytes.NewReader(data)).value()
}
