// Package charset decodes text strictly, and works out the encoding of text that names none.
package charset

import (
	"bytes"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
)

// A Charset is a text encoding.
type Charset struct {
	Name     string
	encoding encoding.Encoding // nil for UTF-8
}

// UTF8 needs no decoding.
var UTF8 = Charset{Name: "UTF-8"}

var (
	codePage = regexp.MustCompile(`^(?:cp|ansi|oem|windows|win|ibm|ms)?[-_ ]?(\d+)$`)
	isoPart  = regexp.MustCompile(`^(?:iso)?[-_ ]?8859[-_ ]?(\d+)$`)
	aliases  = map[string]string{
		"65001": "utf-8", "932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "54936": "gb18030", "1200": "utf-16le",
		"20866": "koi8-r", "21866": "koi8-u", "10000": "macintosh", "10007": "x-mac-cyrillic", "858": "ibm00858", "28591": "latin1",
		"28592": "latin2", "28605": "iso-8859-15", "utf 8": "utf-8", "utf_8": "utf-8", "utf-8-sig": "utf-8", "utf16": "utf-16",
		"latin-1": "latin1", "macroman": "macintosh", "mac-roman": "macintosh", "mac_roman": "macintosh",
	}
)

// Named returns the encoding with a name or a code page's number.
func Named(name string) (Charset, error) {
	label := strings.ToLower(strings.TrimSpace(name))
	if match := isoPart.FindStringSubmatch(label); match != nil {
		label = "iso-8859-" + match[1]
	} else if match := codePage.FindStringSubmatch(label); match != nil {
		label = match[1]
	}
	for _, label := range []string{aliases[label], label, "windows-" + label, "ibm" + label} {
		found, err := htmlindex.Get(label)
		if err != nil {
			found, _ = ianaindex.IANA.Encoding(label)
		}
		if found == unicode.UTF8 {
			return UTF8, nil
		} else if found != nil && found != encoding.Replacement {
			return Charset{label, found}, nil
		}
	}
	return UTF8, fault.New(vector.ErrEncoding, "the encoding %.40q is not known; give --encoding a name such as windows-1252 or shift_jis", name)
}

// IsUTF8 reports whether the text needs no decoding.
func (c Charset) IsUTF8() bool { return c.encoding == nil }

func (c Charset) isSingleByte() bool {
	_, single := c.encoding.(*charmap.Charmap)
	return single
}

// Marked returns the encoding that a file's first bytes show, and the length of its byte-order mark.
func Marked(file io.ReaderAt) (c Charset, mark int64, found bool) {
	head := make([]byte, 4)
	n, _ := file.ReadAt(head, 0) // a failure comes again when the file is read
	head = head[:n]
	little := Charset{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	big := Charset{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
	switch starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }; {
	case starts("\xef\xbb\xbf"):
		return UTF8, 3, true
	case starts("\xff\xfe\x00\x00"):
		return Charset{"UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}, 4, true
	case starts("\x00\x00\xfe\xff"):
		return Charset{"UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}, 4, true
	case starts("\xff\xfe"):
		return little, 2, true
	case starts("\xfe\xff"):
		return big, 2, true
	case n == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return little, 0, true
	case n == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return big, 0, true
	}
	return UTF8, 0, false
}

// Decode returns bytes as text, and fails rather than replace any.
func (c Charset) Decode(raw []byte) (string, error) {
	if isASCII(raw) || c.IsUTF8() && utf8.Valid(raw) {
		return string(raw), nil
	}
	text, _, err := transform.Bytes(c.decoder(), raw)
	return string(text), err
}

// Reader is like Decode for a stream.
func (c Charset) Reader(r io.Reader) io.Reader { return transform.NewReader(r, c.decoder()) }

func (c Charset) decoder() transform.Transformer {
	if c.IsUTF8() {
		return strict{Charset: c}
	}
	return transform.Chain(c.encoding.NewDecoder(), strict{Charset: c})
}

// strict stops at bytes that are not UTF-8, and at the mark that a decoder leaves for those it cannot read.
type strict struct {
	transform.NopResetter
	Charset
}

func (s strict) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	written, read, err = encoding.UTF8Validator.Transform(dst, src, atEOF)
	if !s.IsUTF8() {
		if i := bytes.IndexRune(dst[:written], utf8.RuneError); i >= 0 {
			written, read, err = i, i, encoding.ErrInvalidUTF8
		}
	}
	if err == encoding.ErrInvalidUTF8 { //nolint:errorlint // transformers return it bare
		err = fault.New(vector.ErrEncoding, "the text is not %s; name its encoding with --encoding", s.Name)
	}
	return written, read, err
}

func isASCII(raw []byte) bool {
	for _, b := range raw {
		if b >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// StartsCharacter reports whether bytes could be the first of a longer character.
func (c Charset) StartsCharacter(raw []byte) bool {
	if c.IsUTF8() {
		return !utf8.FullRune(raw)
	}
	return !c.isSingleByte() && len(raw) == 1
}
