package geojson

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cairn/internal/format/vector"
)

// An input is a file as plain UTF-8 JSON: decoded by its byte-order mark, and
// without the record separators of RFC 8142. It counts the lines that it passes on.
type input struct {
	budget  vector.Budget
	lines   int
	last    byte
	failure error
}

func newInput(source io.Reader) *input {
	buffered := bufio.NewReaderSize(source, 256<<10)
	in := &input{budget: vector.Budget{Source: buffered}, last: '\n'}
	if first, _ := buffered.Peek(1); len(first) == 1 && first[0] >= 0xef {
		in.budget.Source = transform.NewReader(buffered, unicode.BOMOverride(transform.Nop))
	}
	return in
}

func (in *input) Read(p []byte) (int, error) {
	const recordSeparator = 0x1e
	n, err := in.budget.Read(p)
	for from := 0; ; {
		i := bytes.IndexByte(p[from:n], recordSeparator)
		if i < 0 {
			break
		}
		// One anywhere else is inside a value, and stays for the decoder to refuse.
		if i += from; i == 0 && in.last == '\n' || i > 0 && p[i-1] == '\n' {
			p[i] = ' '
		}
		from = i + 1
	}
	if n > 0 {
		in.lines, in.last = in.lines+bytes.Count(p[:n], []byte("\n")), p[n-1]
	}
	if err != nil && !errors.Is(err, io.EOF) {
		in.failure = err
	}
	return n, err
}
