package shapefile

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/format/vector"
)

const (
	widestText = 254
	// Readers take a wider integer for a float, and round it.
	widestInt = 18
	// Any float64 fits this, with an exponent if need be.
	floatWidth, floatDecimals = 24, 15
)

// newColumns names the columns. A .dbf needs one at least, so a layer without fields gets its ids.
func newColumns(out vector.Output) []column {
	if len(out.Fields) == 0 {
		return []column{{Field: feature.Field{Name: "id", Type: feature.TypeInt}, width: widestInt}}
	}
	columns := make([]column, len(out.Fields))
	for i, name := range out.Columns(&vector.Names{MaxBytes: 10, FoldCase: true}) {
		columns[i] = column{Field: feature.Field{Name: name, Type: out.Fields[i].Type}, width: 1}
	}
	return columns
}

func (c *column) measure(v feature.Value) {
	if c.Type == feature.TypeFloat && v.Spelling() != "" && !v.IsNull() {
		_, decimals, _ := strings.Cut(v.String(), ".")
		c.decimals = max(c.decimals, len(decimals))
	}
	if !v.IsNull() && (c.Type != feature.TypeFloat || v.Spelling() != "") {
		c.width = max(c.width, len(v.String()))
	}
}

// settle gives each column its kind, once every value has been measured.
func settle(columns []column, notes *vector.Notes) error {
	const mostPortable = 255
	offset := 1
	for i := range columns {
		c := &columns[i]
		switch {
		case c.Type == feature.TypeInt && c.width <= widestInt:
			c.kind = 'N'
		case c.Type == feature.TypeFloat:
			c.kind, c.width = 'N', min(max(c.width+len(".0"), floatWidth), widestText)
			c.decimals = min(max(c.decimals, floatDecimals), c.width-len("0."))
		case c.Type == feature.TypeBool:
			c.kind, c.width = 'L', 1
		case c.Type == feature.TypeDate:
			c.kind, c.width = 'D', len(dateLayout)
		default:
			if c.kind, c.width = 'C', min(c.width, widestText); c.Type != feature.TypeText && c.Type != feature.TypeNull {
				notes.Warn("the %v field %q is written as text", c.Type, c.Name)
			}
		}
		c.offset, offset = offset, offset+c.width
	}
	if max(offset, descriptorBytes*(len(columns)+1)+1) > math.MaxUint16 {
		return errors.New("the fields are too many or too wide for a Shapefile; export to .gpkg instead")
	} else if len(columns) > mostPortable {
		notes.Warn("some programs read only the first %d of the %d fields", mostPortable, len(columns))
	}
	return nil
}

func tableHeader(columns []column) []byte {
	const dBaseIII = 3
	last, now := columns[len(columns)-1], time.Now()
	header := make([]byte, descriptorBytes*(len(columns)+1))
	copy(header, []byte{dBaseIII, byte(now.Year() - 1900), byte(now.Month()), byte(now.Day())})
	binary.LittleEndian.PutUint16(header[8:], uint16(len(header)+1))
	binary.LittleEndian.PutUint16(header[10:], uint16(last.offset+last.width))
	for i, c := range columns {
		descriptor := header[descriptorBytes*(i+1):]
		copy(descriptor, c.Name)
		descriptor[11], descriptor[16], descriptor[17] = c.kind, byte(c.width), byte(c.decimals)
	}
	return append(header, endOfColumns)
}

func writeTable(path string, columns []column, out vector.Output) error {
	const endOfFile = 0x1a
	count, row := 0, out.Row()
	err := vector.WriteFile(path, func(w *bufio.Writer) error {
		size, _ := w.Write(tableHeader(columns))
		for f, err := range out.Features {
			if err != nil {
				return err
			}
			values, line := row(f), append(w.AvailableBuffer(), ' ')
			if len(values) == 0 {
				values = []feature.Value{feature.Int(int64(f.ID))}
			}
			for i, c := range columns {
				text := c.format(values[i], out.Notes)
				if padding := strings.Repeat(" ", c.width-len(text)); c.kind == 'N' {
					line = append(append(line, padding...), text...)
				} else {
					line = append(append(line, text...), padding...)
				}
			}
			_, _ = w.Write(line)
			if count, size = count+1, size+len(line); size > maxFileBytes {
				return errTooLarge
			}
		}
		return w.WriteByte(endOfFile)
	})
	return cmp.Or(err, patch(path, 4, appendInt(nil, count)))
}

// format returns text that fits the column.
func (c column) format(v feature.Value, notes *vector.Notes) string {
	lose := func(what string) { notes.Tally(fmt.Sprintf("in %q, %s", c.Name, what)) }
	switch {
	case v.IsNull() && c.kind == 'L':
		return "?"
	case v.IsNull() && c.kind == 'D':
		return "00000000"
	case v.IsNull():
		return ""
	case c.kind == 'L':
		return strings.ToUpper(v.String()[:1])
	case c.kind == 'D' && len(v.Time().Format(dateLayout)) == c.width:
		return v.Time().Format(dateLayout)
	case c.kind == 'D', c.kind == 'N' && !vector.IsFinite(v):
		lose("a value that a .dbf cannot express is written as null")
		return ""
	case c.kind == 'N' && len(v.String()) > c.width:
		if v.Spelling() != "" {
			lose("a decimal of over 254 characters is rounded")
		}
		return strconv.FormatFloat(v.Float(), 'e', -1, 64)
	}
	text, _, hasNUL := strings.Cut(v.String(), "\x00")
	switch {
	case hasNUL:
		lose("text is cut at a NUL character")
	case len(text) > c.width:
		lose("text is cut to 254 bytes")
	case text == "":
		lose("empty text is written as null")
	case strings.Trim(text, " ") != text:
		lose("spaces around text cannot be told from padding")
	}
	return vector.Cut(text, c.width)
}
