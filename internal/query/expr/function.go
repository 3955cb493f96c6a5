package expr

import (
	"slices"
	"strings"
)

// A Function is a row of the table that the parser, an editor and docs/expressions.md share.
type Function struct {
	// Name is in lower case. One that starts with $ or @ is written without parentheses.
	Name string
	// Parameters reads like "value, places=0". A last one that ends in … stands for any number of arguments.
	Parameters string
	Help       string
	Mode       Mode
	Run        func(*Call) Value
}

// A Mode says what a function is given.
type Mode uint8

const (
	// Strict functions are not run if an argument is null, unless that is its default. The result is then null.
	Strict Mode = iota
	// SeesNulls functions are always run.
	SeesNulls
	// lazy functions evaluate their own arguments.
	lazy
	// readsInput functions are strict, and depend on more than their arguments.
	readsInput
)

// Functions returns those that every expression may use, with related ones together.
func Functions() []Function {
	return slices.Concat(choiceFunctions, conversionFunctions, textFunctions, patternFunctions, numberFunctions,
		dateFunctions, arrayFunctions, inputFunctions, geometryFunctions)
}

var builtIn = func() map[string]*Function {
	byName := map[string]*Function{}
	for _, f := range Functions() {
		byName[f.Name] = &f
	}
	return byName
}()

// otherNames has the older and newer spellings that QGIS projects use.
var otherNames = map[string]string{
	"toint": "to_int", "toreal": "to_real", "tostring": "to_string", "todate": "to_date", "todatetime": "to_datetime",
	"totime": "to_time", "tointerval": "to_interval", "$now": "now", "$pi": "pi", "scale_polynomial": "scale_exp",
	"xmin": "x_min", "xmax": "x_max", "ymin": "y_min", "ymax": "y_max", "geomtowkt": "geom_to_wkt", "geomfromwkt": "geom_from_wkt",
	"@geometry": "$geometry", "@id": "$id", "$rownum": "@row_number",
}

// Signature returns how a call is written.
func (f *Function) Signature() string {
	if strings.ContainsAny(f.Name, "$@") {
		return f.Name
	}
	return f.Name + "(" + f.Parameters + ")"
}

type parameter struct{ name, otherwise string }

// parameters leaves out a last one that repeats.
func (f *Function) parameters() (all []parameter, repeats bool) {
	for text := range strings.SplitSeq(f.Parameters, ", ") {
		if repeats = strings.HasSuffix(text, "…"); text != "" && !repeats {
			name, otherwise, _ := strings.Cut(text, "=")
			all = append(all, parameter{name, otherwise})
		}
	}
	return all, repeats
}

// takesNullAt reports whether null is the default of an argument.
func (f *Function) takesNullAt(i int) bool {
	if !strings.Contains(f.Parameters, "=NULL") {
		return false
	}
	for text := range strings.SplitSeq(f.Parameters, ", ") {
		if i--; i < 0 {
			return strings.HasSuffix(text, "=NULL")
		}
	}
	return false
}
