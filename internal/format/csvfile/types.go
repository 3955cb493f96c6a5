package csvfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/format/vector"
)

// A form is the ways in which cells are written, a bit for each.
type form uint16

const (
	wholeNumber form = 1 << iota
	hugeNumber       // a whole one that a float would round
	pointNumber
	pointOrThousands // such as 1.234
	commaNumber
	commaOrThousands
	groupedNumber // such as 1,234,567 or 1 234,5
	truth
	date
	instant
	otherText
	// manyDigits goes with a number that no float holds.
	manyDigits

	anyNumber = truth - 1
)

var grouped = regexp.MustCompile(`^-?[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+([.,]\d+)?$`)

func plainMinus(number string) string { return strings.Replace(number, "−", "-", 1) }

func formOf(cell string) form {
	cell = plainMinus(strings.TrimSpace(cell))
	if cell == "" {
		return 0
	} else if strings.EqualFold(cell, "true") || strings.EqualFold(cell, "false") {
		return truth
	} else if f := numberForm(cell); f != otherText {
		return f
	} else if grouped.MatchString(cell) {
		return groupedNumber
	}
	switch vector.Parse(cell, feature.TypeTime).Type() {
	case feature.TypeDate:
		return date
	case feature.TypeTime:
		return instant
	default:
		return otherText
	}
}

func cutDigits(text string) (digits, rest string) {
	rest = strings.TrimLeft(text, "0123456789")
	return text[:len(text)-len(rest)], rest
}

// numberForm takes codes such as 007, +4930 and 12E3 for text.
func numberForm(cell string) form {
	whole, rest := cutDigits(strings.TrimPrefix(cell, "-"))
	if len(whole) > 1 && whole[0] == '0' {
		return otherText
	}
	if rest == "" {
		if v := vector.Parse(cell, feature.TypeInt); v.Type() != feature.TypeInt {
			return otherText
		} else if !record.FitsFloat(v) {
			return hugeNumber
		}
		return wholeNumber
	}
	fraction, exponent := cutDigits(rest[1:])
	sure, unsure := pointNumber, pointOrThousands
	switch {
	case rest[0] == ',' && fraction != "":
		sure, unsure = commaNumber, commaOrThousands
	case rest[0] == '.' && fraction != "", len(rest) > 2 && strings.ContainsAny(rest[1:2], "+-"):
	default:
		return otherText
	}
	if v, ok := record.ParseNumber(pointed(cell)); !ok {
		return otherText
	} else if record.NeedsDecimal(v) {
		return sure | manyDigits
	} else if len(fraction) == 3 && exponent == "" && len(whole) <= 3 && whole != "0" && whole != "" {
		return unsure
	}
	return sure
}

func pointed(cell string) string {
	return strings.Replace(plainMinus(strings.TrimSpace(cell)), ",", ".", 1)
}

// parseFloat keeps a decimal as it is written, and the digits of any other float if they say more than it does.
func parseFloat(cell string, form feature.Form) feature.Value {
	parse := record.ParseNumber
	if form == feature.FormDecimal {
		parse = feature.Decimal
	}
	if v, ok := parse(pointed(cell)); ok {
		return v
	}
	return feature.Text(cell)
}

// fieldType returns the type of a column, given whether the file's coordinates
// have decimal commas. It is text, with doubt, if a mark could also part thousands.
func (f form) fieldType(decimalComma bool) (t feature.Type, doubt bool) {
	only := func(allowed form) bool { return f&^allowed == 0 }
	if f&manyDigits != 0 { // beside which any whole number is exact too
		f &^= manyDigits | hugeNumber
	}
	switch {
	case f == 0:
		return feature.TypeNull, false
	case only(wholeNumber | hugeNumber):
		return feature.TypeInt, false
	case only(wholeNumber|pointOrThousands) && decimalComma, only(wholeNumber|commaOrThousands) && !decimalComma:
		return feature.TypeText, true
	case only(wholeNumber | pointNumber | pointOrThousands), only(wholeNumber | commaNumber | commaOrThousands):
		return feature.TypeFloat, false
	case only(anyNumber) && f&(groupedNumber|pointOrThousands|commaOrThousands) != 0:
		return feature.TypeText, true
	case f == truth:
		return feature.TypeBool, false
	case f == date:
		return feature.TypeDate, false
	case f == instant:
		return feature.TypeTime, false
	}
	return feature.TypeText, false
}

// typeNames are those of a .csvt, the file in which GDAL looks for the types of the columns.
var typeNames = map[feature.Type]string{
	feature.TypeText: "String", feature.TypeInt: "Integer64", feature.TypeFloat: "Real", feature.TypeBool: "Integer(Boolean)",
	feature.TypeDate: "Date", feature.TypeTime: "DateTime", feature.TypeJSON: "String(JSON)",
}

func parseCell(cell string, field feature.Field) feature.Value {
	t := field.Type
	switch {
	case cell == "" || t != feature.TypeText && isBlank(cell):
		return feature.Value{}
	case t == feature.TypeJSON && record.ValidateValue(feature.JSON(cell)) == nil:
		return feature.JSON(cell)
	case t == feature.TypeFloat:
		return parseFloat(cell, field.Form)
	case t == feature.TypeInt:
		return vector.Parse(plainMinus(cell), t)
	case t == feature.TypeBool:
		return vector.Parse(strings.ToLower(cell), t)
	}
	return vector.Parse(cell, t)
}

var (
	noCoordinate = regexp.MustCompile(`(?i)^([-?]*|[-+]?(nan|inf|infinity)|#?n/?a|#[A-Z/0]+[!?]|null|none|nil|\\N)$`)
	sexagesimal  = regexp.MustCompile(`(?i)^([-+NSEW])?\s*([\d.]+)\s*(?:[°º]\s*(?:([\d.]+)\s*['′’]\s*(?:([\d.]+)\s*(?:["″”]|''))?)?)?\s*([NSEW])?$`)
)

// parseCoordinate reads a number, or degrees, minutes and seconds. It returns NaN for a cell that says there is none.
func parseCoordinate(cell string) (float64, error) {
	text := pointed(cell)
	if v := vector.Parse(text, feature.TypeFloat); v.Type() == feature.TypeFloat {
		return v.Float(), nil
	} else if noCoordinate.MatchString(text) {
		return math.NaN(), nil
	}
	match := sexagesimal.FindStringSubmatch(text)
	readable, degrees := match != nil, 0.0
	for i := 0; readable && i < 3 && match[2+i] != ""; i++ {
		part, err := strconv.ParseFloat(match[2+i], 64)
		readable, degrees = err == nil && (i == 0 || part < 60), degrees+part/math.Pow(60, float64(i))
	}
	if !readable {
		return 0, fmt.Errorf("%.40q is not a coordinate; write it as a plain number, or leave it empty", cell)
	} else if strings.ContainsAny(match[1]+match[5], "-SWsw") {
		return -degrees, nil
	}
	return degrees, nil
}
