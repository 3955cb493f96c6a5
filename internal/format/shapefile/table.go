package shapefile

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
)

const (
	descriptorBytes = 32
	endOfColumns    = 0x0d
	dateLayout      = "20060102"
)

var errTableDamaged = errors.New("the .dbf is cut off or damaged; copy it again")

// codePages are those of the language byte.
var codePages = map[byte]string{
	0x01: "437", 0x02: "850", 0x03: "1252", 0x04: "10000", 0x08: "865", 0x09: "437", 0x0a: "850", 0x0b: "437", 0x0d: "437", 0x0e: "850",
	0x0f: "437", 0x10: "850", 0x11: "437", 0x12: "850", 0x13: "932", 0x14: "850", 0x15: "437", 0x16: "850", 0x17: "865", 0x18: "437",
	0x19: "437", 0x1a: "850", 0x1b: "437", 0x1c: "863", 0x1d: "850", 0x1f: "852", 0x22: "852", 0x23: "852", 0x24: "860", 0x25: "850",
	0x26: "866", 0x37: "850", 0x40: "852", 0x4d: "936", 0x4e: "949", 0x4f: "950", 0x50: "874", 0x57: "1252", 0x58: "1252", 0x59: "1252",
	0x64: "852", 0x65: "866", 0x66: "865", 0x6c: "863", 0x78: "950", 0x79: "949", 0x7a: "936", 0x7b: "932", 0x7c: "874", 0x7d: "1255",
	0x7e: "1256", 0x87: "852", 0x96: "10007", 0xc8: "1250", 0xc9: "1251", 0xca: "1254", 0xcb: "1253", 0xcc: "1257",
}

// A table is a .dbf that is being read.
type table struct {
	job     *vector.Job
	columns []column
	rows    int
	row     []byte
	body    *io.SectionReader
	in      *bufio.Reader
	text    charset.Charset
}

type column struct {
	feature.Field
	kind                    byte
	offset, width, decimals int
}

// openTable returns nil if the shapefile has no .dbf.
func openTable(job *vector.Job, shp string) (*table, error) {
	path := vector.Sidecar(shp, ".dbf")
	if path == "" {
		return nil, nil
	}
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	t := &table{job: job}
	language, err := t.readHeader(file)
	if err != nil {
		return nil, err
	}
	claim := charset.Claim{Name: codePages[language], Default: codePages[language] == "1252" || language == 0x01}
	if cpg, err := vector.SidecarText(shp, ".cpg"); err != nil {
		return nil, err
	} else if _, unknown := charset.Named(cpg); unknown == nil {
		claim = charset.Claim{Name: cpg}
	} else if cpg != "" {
		job.Warn("the .cpg names the encoding %.40q, which is not known", cpg)
	}
	if err := t.chooseEncoding(claim); err != nil {
		return nil, err
	}
	t.in = bufio.NewReaderSize(job.Pass(t.body), 64<<10)
	return t, nil
}

func (t *table) readHeader(file *io.SectionReader) (language byte, err error) {
	var header [descriptorBytes]byte
	if _, err := io.ReadFull(file, header[:]); err != nil {
		return 0, errTableDamaged
	}
	start := int64(binary.LittleEndian.Uint16(header[8:]))
	t.rows, t.row = int(binary.LittleEndian.Uint32(header[4:])), make([]byte, max(binary.LittleEndian.Uint16(header[10:]), 1))
	descriptors, size := make([]byte, max(start-descriptorBytes, 0)), int64(t.rows)*int64(len(t.row))
	if _, err := io.ReadFull(file, descriptors); err != nil || start+size > file.Size() {
		return 0, errTableDamaged
	}
	t.body = io.NewSectionReader(file, start, size)
	for d, offset := descriptors, 1; len(d) >= descriptorBytes && d[0] != endOfColumns; d = d[descriptorBytes:] {
		name, _, _ := bytes.Cut(d[:11], []byte{0})
		c := column{Field: feature.Field{Name: string(name)}, kind: d[11], offset: offset, width: int(d[16]), decimals: int(d[17])}
		if offset += c.width; offset > len(t.row) {
			return 0, errTableDamaged
		}
		if c.Type = c.fieldType(); c.kind == 'M' {
			t.job.Warn("the memo field %q holds only the places of its texts: memo files are not read", c.Name)
		}
		t.columns = append(t.columns, c)
	}
	return header[29], nil
}

func (c column) fieldType() feature.Type {
	switch {
	case c.kind == 'N' && c.decimals == 0, c.kind == 'I' && c.width == 4:
		return feature.TypeInt
	case c.kind == 'N' || c.kind == 'F':
		return feature.TypeFloat
	case c.kind == 'L':
		return feature.TypeBool
	case c.kind == 'D':
		return feature.TypeDate
	case strings.IndexByte("BIOTY@+0", c.kind) >= 0:
		return feature.TypeBytes
	default:
		return feature.TypeText
	}
}

// chooseEncoding looks through the text, and then decodes the names of the columns.
func (t *table) chooseEncoding(claim charset.Claim) (err error) {
	var sample charset.Sample
	in := bufio.NewReaderSize(vector.Rewound(t.body), 64<<10)
	for row := 0; row < t.rows && !sample.Full() && t.job.Encoding == ""; row++ {
		if _, err := io.ReadFull(in, t.row); cmp.Or(err, t.job.Context.Err()) != nil {
			return cmp.Or(err, t.job.Context.Err())
		}
		for _, c := range t.columns {
			if c.Type == feature.TypeText && t.row[0] != '*' {
				sample.Add(c.cell(t.row))
			}
		}
	}
	for _, c := range t.columns {
		sample.Add([]byte(c.Name))
	}
	if t.text, err = charset.Choose(t.job, claim, &sample); err != nil {
		return err
	}
	var names vector.Names
	for i, c := range t.columns {
		name, _, err := t.decode([]byte(c.Name), len(c.Name) >= 10)
		if err != nil {
			return fmt.Errorf("the name of field %d: %w", i+1, err)
		}
		t.columns[i].Name = names.Take(cmp.Or(strings.TrimSpace(name), "field"))
	}
	return nil
}

// decode forgives text that fills its place for ending in part of a character.
func (t *table) decode(raw []byte, full bool) (text string, cut bool, err error) {
	text, err = t.text.Decode(raw)
	for drop := 1; err != nil && full && drop <= min(3, len(raw)-1) && raw[len(raw)-drop] >= 0x80; drop++ {
		if shorter, problem := t.text.Decode(raw[:len(raw)-drop]); problem == nil && t.text.StartsCharacter(raw[len(raw)-drop:]) {
			return shorter, true, nil
		}
	}
	return text, false, err
}

func (c column) cell(row []byte) []byte {
	text, _, _ := bytes.Cut(row[c.offset:c.offset+c.width], []byte{0})
	return bytes.TrimRight(text, " ")
}

func (t *table) next() (attributes []feature.Attribute, deleted bool, err error) {
	if _, err := io.ReadFull(t.in, t.row); err != nil || t.row[0] == '*' {
		return nil, true, err
	}
	attributes = make([]feature.Attribute, len(t.columns))
	for i, c := range t.columns {
		attributes[i].Name = c.Name
		if attributes[i].Value, err = t.value(c); err != nil {
			return nil, false, fmt.Errorf("field %q: %w", c.Name, err)
		}
	}
	return attributes, false, nil
}

func (t *table) value(c column) (feature.Value, error) {
	if raw := t.row[c.offset : c.offset+c.width]; c.Type == feature.TypeBytes {
		return feature.Bytes(raw), nil
	} else if c.kind == 'I' {
		return feature.Int(int64(int32(binary.LittleEndian.Uint32(raw)))), nil
	}
	raw := c.cell(t.row)
	text, cut, err := t.decode(raw, len(raw) == c.width)
	if cut {
		t.job.Tally(fmt.Sprintf("the width of %q had cut a character in two, and its first part is left out", c.Name))
	}
	if err != nil || text == "" {
		return feature.Value{}, err
	}
	if c.Type == feature.TypeText {
		return feature.Text(text), nil
	}
	v := parseCell(strings.TrimSpace(text), c.Type)
	if v.Type() == feature.TypeText {
		t.job.Tally(fmt.Sprintf("a value of %q is no %v, and is kept as text", c.Name, c.Type))
	}
	return v, nil
}

func parseCell(text string, t feature.Type) feature.Value {
	switch {
	case strings.Trim(text, "*?") == "", t == feature.TypeDate && strings.Trim(text, "0/ ") == "":
		return feature.Value{}
	case t == feature.TypeBool && len(text) == 1 && strings.ContainsAny(text, "TtYyFfNn"):
		return feature.Bool(strings.ContainsAny(text, "TtYy"))
	case t == feature.TypeDate:
		if day, err := time.Parse(dateLayout, text); err == nil {
			return feature.Date(day)
		}
	case t == feature.TypeInt || t == feature.TypeFloat:
		if strings.ContainsAny(text, ".,eE") {
			t = feature.TypeFloat
		}
		if v := vector.Parse(strings.Replace(text, ",", ".", 1), t); v.Type() == t {
			return v
		}
	}
	return feature.Text(text)
}
