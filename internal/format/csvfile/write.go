package csvfile

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// Write writes a layer with its geometry as WKT, its types in a .csvt, and any system but WGS 84 in a .prj.
func Write(_ context.Context, path string, out vector.Output) error {
	names := vector.Names{FoldCase: true}
	header, types := []string{names.Take("WKT")}, []string{"WKT"}
	for i, name := range out.Columns(&names) {
		field := out.Fields[i]
		if isFormula(name) {
			name = "'" + name
			out.Warn("the field %q is written as %q, so that no spreadsheet runs it", field.Name, name)
		}
		if field.Type == feature.TypeBytes || field.Type == feature.TypeJSON {
			out.Warn("the %v field %q is written as text", field.Type, field.Name)
		}
		header, types = append(header, name), append(types, cmp.Or(typeNames[field.Type], "String"))
	}
	if len(header) == 1 { // GDAL wants two columns, and a row without geometry must not be blank
		header, types = append(header, "id"), append(types, typeNames[feature.TypeInt])
	}
	err := vector.WriteFile(path, func(w *bufio.Writer) error {
		_, _ = w.WriteString("\ufeff") // without which Excel takes UTF-8 for a code page
		writeRow(w, header)
		return writeFeatures(w, out)
	})
	if err == nil && !out.System.IsWGS84() {
		err = out.WritePRJ(path)
	}
	return cmp.Or(err, vector.WriteSidecar(path, ".csvt", strings.Join(types, ",")+"\n"))
}

func writeFeatures(w *bufio.Writer, out vector.Output) error {
	row, cells := out.Row(), []string{}
	for f, err := range out.Features {
		cells = append(cells[:0], "")
		if g := f.Geometry; err == nil && g.Type != feature.NoGeometry {
			cells[0], err = wkb.Text(finite(vector.Uniform(g, vector.WidestLayout(g), out.Notes), out.Notes))
		}
		if err != nil {
			return err
		}
		for i, v := range row(f) {
			cells = append(cells, formatCell(v, out.Fields[i].Name, out.Notes))
		}
		if len(cells) == 1 {
			cells = append(cells, feature.Int(int64(f.ID)).String())
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return !isBlank(cell) }) {
			out.Tally("a feature with neither geometry nor values is a blank row, which readers skip")
		}
		writeRow(w, cells)
	}
	return nil
}

// finite replaces the NaN that stands for no measure, which readers of WKT refuse.
func finite(g feature.Geometry, notes *vector.Notes) feature.Geometry {
	g.Coords, g.Parts = slices.Clone(g.Coords), slices.Clone(g.Parts)
	for i, v := range g.Coords {
		if !vector.IsFinite(feature.Float(v)) {
			g.Coords[i] = 0
			notes.Tally("WKT cannot leave out the M or Z of a vertex, so it is written as 0")
		}
	}
	for i, part := range g.Parts {
		g.Parts[i] = finite(part, notes)
	}
	return g
}

func formatCell(v feature.Value, field string, notes *vector.Notes) string {
	switch text := v.String(); {
	case v.IsNull():
		return ""
	case !vector.IsFinite(v):
		notes.Tally(fmt.Sprintf("in %q, NaN or an infinity is written as null", field))
		return ""
	case text == "":
		notes.Tally(fmt.Sprintf("in %q, empty text is written as null", field))
		return ""
	case v.Type() != feature.TypeFloat && isFormula(text):
		notes.Tally(fmt.Sprintf("in %q, text that a spreadsheet would run as a formula has ' put before it", field))
		return "'" + text
	default:
		return text
	}
}

// isFormula lets a plain negative number through.
func isFormula(text string) bool {
	start := strings.TrimLeft(text, " \n")
	return start != "" && strings.ContainsAny(start[:1], "=+-@\t\r") && numberForm(text) == otherText
}

// writeRow quotes the other separators too, or a spreadsheet that splits at one could find a formula after it.
func writeRow(w *bufio.Writer, cells []string) {
	for i, cell := range cells {
		if i > 0 {
			_ = w.WriteByte(',')
		}
		if strings.ContainsAny(cell, "\",;|\t\r\n") || strings.TrimSpace(cell) != cell {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		_, _ = w.WriteString(cell)
	}
	_, _ = w.WriteString("\r\n")
}
