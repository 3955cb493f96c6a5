package record

import (
	"math/big"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
)

// Retyped returns a value in a field's type and form, and whether that still means the same. If not, it returns null.
func Retyped(v feature.Value, to feature.Field) (feature.Value, bool) {
	text := strings.TrimSpace(v.String())
	switch {
	case v.IsNull():
		return feature.Value{}, v.Spelling() == ""
	case to.Type == feature.TypeJSON:
		return v, true
	case to.Type == feature.TypeText && to.Form == feature.FormPlain:
		return feature.Text(v.String()), true
	case text == "":
		return feature.Value{}, true
	case v.Type() == feature.TypeBool && to.Type != feature.TypeBool:
		text = map[bool]string{false: "0", true: "1"}[v.Bool()]
	case v.Type() == feature.TypeBytes && to.Type != feature.TypeBytes && to.Form != feature.FormUUID:
		return feature.Value{}, false
	}
	if result := reread(v, text, to); !result.IsNull() && Suits(result, to) == nil {
		return result, true
	}
	return feature.Value{}, false
}

// reread returns null, or a value of another type, for one that does not convert.
func reread(v feature.Value, text string, to feature.Field) feature.Value {
	number, isNumber := feature.Decimal(text)
	switch to.Type {
	case feature.TypeInt:
		const beyondInt = 1e19 // which spares big.Rat a huge exponent
		if size := max(number.Float(), -number.Float()); isNumber && size < beyondInt && (size >= 1 || significand(text) == "") {
			if exact, ok := new(big.Rat).SetString(Shortest(number).String()); ok && exact.IsInt() && exact.Num().IsInt64() {
				return feature.Int(exact.Num().Int64())
			}
		}
	case feature.TypeFloat:
		switch {
		case to.Form == feature.FormDecimal:
			return number
		case isNumber && !NeedsDecimal(number):
			return number.Plain()
		case !isNumber && v.Type() == feature.TypeFloat: // such as NaN
			return v
		}
	case feature.TypeBool:
		if truth, err := strconv.ParseBool(strings.NewReplacer("yes", "t", "no", "f").Replace(strings.ToLower(text))); err == nil {
			return feature.Bool(truth)
		}
	case feature.TypeDate, feature.TypeTime:
		return retimed(text, to.Type)
	case feature.TypeText:
		if digits := strings.ToLower(strings.NewReplacer("{", "", "}", "", "-", "").Replace(text)); isUUID(text) {
			return feature.Text(strings.Join([]string{digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]}, "-"))
		}
	case feature.TypeBytes:
		if v.Type() == feature.TypeText || v.Type() == feature.TypeBytes {
			return Convert(feature.Text(text), to.Type)
		}
	default:
	}
	return feature.Value{}
}

// retimed takes a date for its midnight in UTC, and a time for a date only at its own midnight.
func retimed(text string, to feature.Type) feature.Value {
	v := Convert(Convert(feature.Text(strings.Replace(text, " ", "T", 1)), feature.TypeDate), feature.TypeTime)
	switch at := v.ZonedTime(); {
	case v.Type() == feature.TypeDate && to == feature.TypeTime:
		return feature.Time(at)
	case v.Type() == feature.TypeTime && to == feature.TypeDate && at.Format(time.TimeOnly+".999999") == "00:00:00":
		return feature.Date(at)
	}
	return v
}
