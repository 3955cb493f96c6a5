// Package csvfile reads tables of delimited text as spreadsheets save them, and writes CSV.
package csvfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

type table struct {
	header
	job     *vector.Job
	file    *io.SectionReader
	text    charset.Charset
	records *recordReader
	// epsg is the system that the geometries name.
	epsg int
	// columns has the place in a row of each field.
	columns []int
	fields  []feature.Field
}

// Open reads a file through once, to learn the type of each column from all its values.
func Open(job *vector.Job, path string) ([]vector.Layer, error) {
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	t := &table{job: job}
	if t.text, t.file, err = charset.OfFile(job, file, charset.Claim{}); err != nil {
		return nil, err
	}
	start, undecodable := io.ReadAll(io.LimitReader(t.text.Reader(vector.Rewound(t.file)), 1<<20))
	if t.header, err = findHeader(start); err != nil {
		return nil, cmp.Or(undecodable, err)
	}
	job.Expect(2 * t.file.Size())
	forms, err := t.survey()
	if err != nil {
		return nil, err
	}
	declared, err := vector.SidecarText(path, ".csvt")
	if err != nil {
		return nil, err
	}
	t.chooseFields(forms, strings.Split(declared, ","))
	layer := vector.Layer{Name: vector.Stem(path), Fields: t.fields, Features: vector.Stream(t.read), Line: func() int { return t.records.line }}
	if t.epsg != 0 {
		layer.CRS = "EPSG:" + strconv.Itoa(t.epsg)
	} else if vector.Sidecar(path, ".shp") == "" { // which would own the .prj
		layer.CRS, err = vector.SidecarText(path, ".prj")
	}
	return []vector.Layer{layer}, err
}

// eachRow visits the rows below the header, each with as many cells as that has.
func (t *table) eachRow(visit func(row []string) error) error {
	t.records = newRecordReader(t.text.Reader(t.job.Track(vector.Rewound(t.file))), t.separator)
	t.records.padded = len(t.names) > 1 && !slices.ContainsFunc(t.names[1:], func(name string) bool { return !strings.HasPrefix(name, " ") })
	for count := 0; ; count++ {
		row, err := t.records.next()
		switch width := len(t.names); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case count < t.above && !strings.HasPrefix(row[0], "sep="):
			t.job.Warn("line %d is above the header, and is left out: %.60q", t.records.line, strings.TrimSpace(strings.Join(row, " ")))
		case count <= t.above:
		case len(row) > width && !isBlank(strings.Join(row[width:], "")):
			err = fmt.Errorf("the row has %d cells, but the header has %d columns; put quotes around text that holds %q", len(row), width, t.separator)
		default:
			err = visit(append(row, make([]string, max(width-len(row), 0))...)[:width])
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", t.records.line, err)
		}
	}
}

func (t *table) survey() ([]form, error) {
	forms := make([]form, len(t.names))
	return forms, t.eachRow(func(row []string) error {
		if t.wkt >= 0 && forms[t.wkt] == 0 && !isBlank(row[t.wkt]) {
			_, t.epsg, _ = wkb.ParseText(row[t.wkt]) // reading the features reports a failure
		}
		for i, cell := range row {
			if forms[i]&otherText == 0 || i == t.x || i == t.y {
				forms[i] |= formOf(cell)
			}
		}
		return nil
	})
}

func (t *table) chooseFields(forms []form, declared []string) {
	var all form
	for _, f := range forms {
		all |= f
	}
	decimalComma := all&commaNumber != 0 && all&pointNumber == 0
	if t.x >= 0 && (forms[t.x]|forms[t.y])&(commaNumber|commaOrThousands) != 0 {
		decimalComma = true
	}
	var names vector.Names
	for i, name := range t.names {
		if name = strings.TrimSpace(name); i == t.wkt || name == "" && forms[i] == 0 {
			continue
		}
		field := feature.Field{Name: names.Take(cmp.Or(name, "field_"+strconv.Itoa(i+1)))}
		if name != "" && field.Name != name {
			t.job.Warn("a second column named %q is imported as %q", name, field.Name)
		}
		inferred, doubt := forms[i].fieldType(decimalComma)
		if field.Type = inferred; len(declared) == len(t.names) && (forms[i]&otherText == 0 || declaredType(declared[i]) == feature.TypeJSON) {
			field.Type = cmp.Or(declaredType(declared[i]), inferred)
		}
		if field.Type == feature.TypeFloat && forms[i]&manyDigits != 0 && i != t.x && i != t.y {
			field.Form = feature.FormDecimal
		}
		if doubt && field.Type == inferred {
			t.job.Warn("the column %q is kept as text, as its numbers may have marks between thousands", field.Name)
		}
		t.columns, t.fields = append(t.columns, i), append(t.fields, field)
	}
}

// declaredType reads one entry of a .csvt.
func declaredType(entry string) feature.Type {
	entry = strings.Trim(entry, `" `)
	withoutWidth, _, _ := strings.Cut(entry, "(")
	for _, spelling := range [...]string{entry, withoutWidth} {
		for t, name := range typeNames {
			if strings.EqualFold(name, spelling) {
				return t
			}
		}
	}
	return feature.TypeNull
}

func (t *table) read(emit func(feature.Feature) error) error {
	return t.eachRow(func(row []string) (err error) {
		f := feature.Feature{Attributes: make([]feature.Attribute, len(t.fields))}
		for i, field := range t.fields {
			f.Attributes[i] = feature.Attribute{Name: field.Name, Value: parseCell(row[t.columns[i]], field)}
		}
		if f.Geometry, err = t.geometry(row); err != nil {
			return err
		}
		return emit(f)
	})
}

func (t *table) geometry(row []string) (feature.Geometry, error) {
	if t.wkt >= 0 {
		if noCoordinate.MatchString(strings.TrimSpace(row[t.wkt])) {
			return feature.Geometry{}, nil
		}
		g, epsg, err := wkb.ParseText(row[t.wkt])
		if err == nil && epsg != 0 && epsg != t.epsg && t.job.CRS == "" {
			err = fmt.Errorf("SRID %d is not that of the first geometry; make a file for each coordinate system", epsg)
		}
		return g, err
	}
	coords := make([]float64, 2)
	for axis, column := range []int{t.x, t.y} {
		var err error
		if coords[axis], err = parseCoordinate(row[column]); err != nil {
			return feature.Geometry{}, fmt.Errorf("column %q: %w", t.names[column], err)
		}
	}
	if slices.ContainsFunc(coords, math.IsNaN) {
		return feature.Geometry{}, nil
	}
	return feature.Geometry{Type: feature.Point, Coords: coords}, nil
}
