package postgis

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/data/record"
)

// columnTypes has the type of the column that is made for each type of field.
var columnTypes = [...]string{
	feature.TypeNull: "text", feature.TypeText: "text", feature.TypeInt: "bigint", feature.TypeFloat: "double precision", feature.TypeBool: "boolean",
	feature.TypeDate: "date", feature.TypeTime: "timestamptz", feature.TypeBytes: "bytea", feature.TypeJSON: "json",
}

func boundTo(name string, field feature.Field) column {
	return column{Name: name, Field: field.ID, Type: field.Type, Form: field.Form}
}

// sqlType returns the type that Cairn makes the column with.
func (c column) sqlType() string {
	return cmp.Or(map[feature.Form]string{feature.FormDecimal: "numeric", feature.FormUUID: "uuid"}[c.Form], columnTypes[c.Type])
}

// modifierHeader is what PostgreSQL adds to a type's length or precision.
const modifierHeader = 4

var fieldTypes = map[string]feature.Type{
	"int2": feature.TypeInt, "int4": feature.TypeInt, "int8": feature.TypeInt, "float4": feature.TypeFloat, "float8": feature.TypeFloat,
	"bool": feature.TypeBool, "date": feature.TypeDate, "timestamp": feature.TypeTime, "timestamptz": feature.TypeTime,
	"bytea": feature.TypeBytes, "json": feature.TypeJSON, "jsonb": feature.TypeJSON,
}

// bound returns the column with the type of the field that is made for it.
func (c foundColumn) bound() column {
	const intDigits = 18
	b := column{Name: c.Name, Type: cmp.Or(fieldTypes[c.Type], feature.TypeText), Generated: c.Computed || c.Identity, Identity: c.Identity}
	limited, precision, scale := c.Modifier >= modifierHeader, (c.Modifier-modifierHeader)>>16, (c.Modifier-modifierHeader)&0xffff
	switch {
	case c.Type == "uuid":
		b.Form = feature.FormUUID
	case c.Type == "numeric" && limited && scale == 0 && precision <= intDigits:
		b.Type = feature.TypeInt
	case c.Type == "numeric":
		b.Type, b.Form, b.Digits = feature.TypeFloat, feature.FormDecimal, max(precision, 0)
	}
	return b
}

// format returns a value as PostgreSQL reads it into the column, or nil for null.
func (c column) format(v feature.Value) *string {
	text := v.String()
	switch t := v.Type(); {
	case v == feature.Value{}:
		return nil
	case v.IsNull():
		text = v.Spelling()
	case c.Type == feature.TypeJSON:
		finite := t == feature.TypeFloat && jsontext.Value(text).IsValid()
		if t != feature.TypeJSON && t != feature.TypeInt && t != feature.TypeBool && !finite {
			quoted, _ := jsontext.AppendQuote(nil, text) // stored text is valid
			text = string(quoted)
		}
	case c.Type == feature.TypeBytes:
		text = `\x` + text
	case c.Type == feature.TypeDate || c.Type == feature.TypeTime:
		year, era := v.Time().Year(), ""
		if year < 1 {
			year, era = 1-year, " BC"
		}
		text = fmt.Sprintf("%04d%s%s", year, v.Time().Format("-01-02 15:04:05.999999Z07"), era)
	default:
		text = strings.ReplaceAll(text, "\x00", "\uFFFD") // which PostgreSQL's text cannot hold
	}
	return &text
}

// parse is the inverse of format. What a field cannot hold, such as an infinite date, is an error and a null that is spelled so.
func (c column) parse(text *string) (feature.Value, error) {
	if text == nil {
		return feature.Value{}, nil
	}
	var v feature.Value
	var err error
	switch c.Type {
	case feature.TypeInt:
		n, problem := strconv.ParseInt(*text, 10, 64)
		v, err = feature.Int(n), problem
	case feature.TypeFloat:
		f, problem := strconv.ParseFloat(*text, 64)
		if v, err = feature.Float(f), problem; c.Form == feature.FormDecimal && (c.Digits == 0 || c.Digits > record.FloatDigits) {
			v = v.Spelled(*text)
		}
	case feature.TypeBool:
		v = feature.Bool(*text == "true")
	case feature.TypeDate, feature.TypeTime:
		t, problem := parseTime(*text)
		if v, err = feature.Time(t), problem; c.Type == feature.TypeDate {
			v = feature.Date(t)
		}
	case feature.TypeBytes:
		b, problem := hex.DecodeString(strings.TrimPrefix(*text, `\x`))
		v, err = feature.Bytes(b), problem
	case feature.TypeJSON:
		v = feature.JSON(*text)
	default:
		v = feature.Text(*text)
	}
	if err != nil {
		return feature.Value{}.Spelled(*text), fmt.Errorf("%.40q is not a %v", *text, c.Type)
	}
	return v, nil
}

// stores reports whether the column would have a value if it were given another.
func (c column) stores(given, has feature.Value) bool {
	written, _ := c.parse(c.format(given))
	switch {
	case c.Form == feature.FormUUID && !written.IsNull():
		written, _ = record.Retyped(written, feature.Field{Type: feature.TypeText, Form: c.Form})
	case c.Form == feature.FormDecimal && !written.IsNull() && !has.IsNull() && record.SameNumber(written, has):
		return written == has || c.Digits > 0 || strings.ContainsAny(written.String(), "eE") || written.Float() == 0 // as numeric has neither exponents nor -0
	}
	return written == has
}

// parseTime reads a date or a time in UTC, whose year may have more than four digits or be BC.
func parseTime(text string) (time.Time, error) {
	const lastYear = 290_000 // of a value's microseconds
	text, ancient := strings.CutSuffix(text, " BC")
	digits, rest, _ := strings.Cut(strings.TrimSuffix(strings.TrimSuffix(text, "+00"), "Z"), "-")
	year, err := strconv.Atoi(digits)
	if ancient {
		year = 1 - year
	}
	layout := time.DateTime
	if !strings.Contains(rest, " ") {
		layout = time.DateOnly
	}
	if year > lastYear {
		return time.Time{}, strconv.ErrRange
	}
	t, problem := time.Parse(layout, "2000-"+rest) // a leap year has every day
	return t.AddDate(year-2000, 0, 0), errors.Join(err, problem)
}
