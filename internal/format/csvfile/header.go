package csvfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// A header says where a file's table begins, and where its geometry is.
type header struct {
	separator byte
	names     []string
	// above counts the rows before it that are not blank.
	above int
	// x and y, or else wkt, are columns. The others are -1.
	x, y, wkt int
	// doubt says why the columns cannot be used.
	doubt error
}

const mostTitleRows = 50

var errNoColumns = fault.New(vector.ErrNoLayers, "no column holds coordinates; name two columns longitude and latitude, or x and y, or one WKT")

// findHeader tries each separator on the start of a file, and takes the first row that names geometry.
func findHeader(start []byte) (best header, err error) {
	found := false
	for _, separator := range []byte(",;\t|") {
		var rows [][]string
		for r := newRecordReader(bytes.NewReader(start), separator); len(rows) < 2*mostTitleRows; {
			row, err := r.next()
			if err != nil {
				// The start may end inside a long cell, whose beginning still shows what it is.
				rows = append(rows, slices.Clone(r.cells))
				break
			}
			rows = append(rows, slices.Clone(row))
		}
		for i := range min(len(rows), mostTitleRows) {
			h := header{separator: separator, names: rows[i], above: i, x: -1, y: -1, wkt: -1}
			if !h.findGeometry(rows[i+1:]) {
				continue
			}
			if !found || i < best.above || i == best.above && len(h.names) > len(best.names) {
				best, found = h, true
			}
			break
		}
	}
	if !found {
		return best, errNoColumns
	}
	return best, best.doubt
}

var (
	wktNames = []string{"wkt", "geometry", "geom", "the geom", "wkt geom", "geom wkt", "wkt geometry", "geometry wkt", "wkb geometry", "shape"}
	// axisNames has the names of east and of north, the surest first.
	axisNames = [][2][]string{
		{
			{"longitude", "lon", "lng", "long", "longitud", "longitudine", "längengrad", "laengengrad", "länge", "lengtegraad", "долгота", "经度", "経度"},
			{"latitude", "lat", "latitud", "latitudine", "breitengrad", "breite", "breedtegraad", "широта", "纬度", "緯度"}, //nolint:misspell // Italian
		},
		{{"x", "easting", "xcoord", "coordx", "rechtswert"}, {"y", "northing", "ycoord", "coordy", "hochwert"}},
	}
	wordBreak = regexp.MustCompile(`(\p{Ll})(\p{Lu}\p{Ll})`)
)

// words splits a name such as "stop_lat" or "decimalLatitude (°)".
func words(name string) []string {
	name = strings.ToLower(wordBreak.ReplaceAllString(vector.Cut(name, 100), "$1 $2"))
	return strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func (h *header) findGeometry(below [][]string) bool {
	if slices.ContainsFunc(h.names, wkb.IsText) {
		return false
	}
	holdsWKT := func(column int) (holds, isEmpty bool) {
		for _, row := range below {
			if column < len(row) && !isBlank(row[column]) {
				return wkb.IsText(row[column]), false
			}
		}
		return false, true
	}
	for i, name := range h.names {
		name = strings.Join(words(name), " ")
		if holds, isEmpty := holdsWKT(i); slices.Contains(wktNames, name) && (holds || name == "wkt" && isEmpty) {
			h.wkt = i
			return true
		}
	}
	for _, wholeName := range []bool{true, false} {
		for _, names := range axisNames {
			if h.findPair(names, wholeName) {
				return true
			}
		}
	}
	// A column of any name will do, in a row that is the last above the data.
	for i := 0; len(below) > 0 && i < min(len(h.names), len(below[0])); i++ {
		if wkb.IsText(below[0][i]) && !isBlank(h.names[i]) {
			h.wkt = i
			return true
		}
	}
	return false
}

// findPair looks for two columns whose names differ only in the axis.
func (h *header) findPair(axes [2][]string, wholeName bool) bool {
	const mostWords = 4
	var byRest [2]map[string][]int
	for axis, names := range axes {
		byRest[axis] = map[string][]int{}
		for column, name := range h.names {
			parts := words(name)
			i := slices.IndexFunc(parts, func(word string) bool { return slices.Contains(names, word) })
			if i >= 0 && (len(parts) == 1 || !wholeName && len(parts) <= mostWords) {
				rest := strings.Join(slices.Delete(parts, i, i+1), " ")
				byRest[axis][rest] = append(byRest[axis][rest], column)
			}
		}
	}
	var candidates []string
	for rest, east := range byRest[0] {
		if north := byRest[1][rest]; len(north) > 0 && east[0] != north[0] {
			h.x, h.y = east[0], north[0]
			for _, column := range slices.Concat(east, north) {
				candidates = append(candidates, h.names[column])
			}
		}
	}
	if slices.Sort(candidates); len(candidates) > 2 {
		h.doubt = fmt.Errorf("the coordinates could be in any of the columns %q; name just two of them longitude and latitude", candidates)
	}
	return len(candidates) > 0
}
