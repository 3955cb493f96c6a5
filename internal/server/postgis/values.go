package postgis

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
)

// columnTypes has the type of the column that is made for each type of field.
var columnTypes = [...]string{
	feature.TypeNull: "text", feature.TypeText: "text", feature.TypeInt: "bigint", feature.TypeFloat: "double precision", feature.TypeBool: "boolean",
	feature.TypeDate: "date", feature.TypeTime: "timestamptz", feature.TypeBytes: "bytea", feature.TypeJSON: "json",
}

// fieldType returns the type of the field that is made for a column, given its base type and modifier.
func fieldType(name string, modifier int) feature.Type {
	switch name {
	case "int2", "int4", "int8":
		return feature.TypeInt
	case "numeric":
		const header, safeDigits = 4, 18
		if precision, scale := (modifier-header)>>16, (modifier-header)&0xffff; modifier >= header && scale == 0 && precision <= safeDigits {
			return feature.TypeInt
		}
		return feature.TypeFloat
	case "float4", "float8":
		return feature.TypeFloat
	case "bool":
		return feature.TypeBool
	case "date":
		return feature.TypeDate
	case "timestamp", "timestamptz":
		return feature.TypeTime
	case "bytea":
		return feature.TypeBytes
	case "json", "jsonb":
		return feature.TypeJSON
	}
	return feature.TypeText
}

// formatValue returns a value as PostgreSQL reads it into the column of a type of field, or nil for null.
func formatValue(v feature.Value, column feature.Type) *string {
	text := v.String()
	switch t := v.Type(); {
	case v.IsNull():
		return nil
	case column == feature.TypeJSON:
		finite := t == feature.TypeFloat && jsontext.Value(text).IsValid()
		if t != feature.TypeJSON && t != feature.TypeInt && t != feature.TypeBool && !finite {
			quoted, _ := jsontext.AppendQuote(nil, text) // stored text is valid
			text = string(quoted)
		}
	case column == feature.TypeBytes:
		text = `\x` + text
	case column == feature.TypeDate || column == feature.TypeTime:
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

// parseValue is the inverse of formatValue. What a field cannot hold, such as an infinite date, is an error.
func parseValue(text *string, column feature.Type) (feature.Value, error) {
	if text == nil {
		return feature.Value{}, nil
	}
	var v feature.Value
	var err error
	switch column {
	case feature.TypeInt:
		n, problem := strconv.ParseInt(*text, 10, 64)
		v, err = feature.Int(n), problem
	case feature.TypeFloat:
		f, problem := strconv.ParseFloat(*text, 64)
		v, err = feature.Float(f), problem
	case feature.TypeBool:
		v = feature.Bool(*text == "true")
	case feature.TypeDate, feature.TypeTime:
		t, problem := parseTime(*text)
		if v, err = feature.Time(t), problem; column == feature.TypeDate {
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
		return feature.Value{}, fmt.Errorf("%.40q is not a %v", *text, column)
	}
	return v, nil
}

// parseTime reads a date or a time in UTC, whose year may have more than four digits or be BC.
func parseTime(text string) (time.Time, error) {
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
	t, problem := time.Parse(layout, "2000-"+rest) // a leap year has every day
	return t.AddDate(year-2000, 0, 0), errors.Join(err, problem)
}
