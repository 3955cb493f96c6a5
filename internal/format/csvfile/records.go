package csvfile

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"strings"

	"cairn/internal/format/vector"
)

const mostCells = 20_000

// A recordReader splits text into rows. Unlike encoding/csv it takes a lone CR
// for a line's end, keeps a CR inside quotes, and bounds the size of a row.
type recordReader struct {
	in        *bufio.Reader
	budget    *vector.Budget
	separator byte
	// padded means that spaces after a separator belong to it.
	padded bool
	// line is where the latest row began.
	line, breaks int
	text         []byte
	cells        []string
}

func newRecordReader(text io.Reader, separator byte) *recordReader {
	budget := &vector.Budget{Source: text}
	return &recordReader{in: bufio.NewReaderSize(budget, 64<<10), budget: budget, separator: separator}
}

func isBlank(cell string) bool { return strings.TrimSpace(cell) == "" }

// next returns the next row that is not blank, in a list that it reuses, or io.EOF.
func (r *recordReader) next() ([]string, error) {
	const endOfDOSFile = "\x1a"
	for {
		r.budget.Renew()
		r.line, r.cells = r.breaks+1, r.cells[:0]
		var err error
		for more := true; more && err == nil; {
			more, err = r.cell()
			if r.cells = append(r.cells, string(r.text)); len(r.cells) > mostCells {
				err = errors.New("a row has more than 20,000 cells; check that this is a table")
			}
		}
		filled := slices.ContainsFunc(r.cells, func(cell string) bool { return !isBlank(cell) && cell != endOfDOSFile })
		if filled && (err == nil || errors.Is(err, io.EOF)) {
			return r.cells, nil
		} else if err != nil {
			return nil, err
		}
	}
}

// cell reads into text, and reports whether the row goes on.
func (r *recordReader) cell() (more bool, err error) {
	r.text = r.text[:0]
	for wasQuoted, onlySpaces := false, true; ; {
		c, err := r.in.ReadByte()
		switch {
		case err != nil || c == r.separator:
			return true, err
		case c == '\r' || c == '\n':
			if r.breaks++; c == '\r' {
				r.skip('\n')
			}
			return false, nil
		case c == '"' && onlySpaces:
			r.text, wasQuoted, onlySpaces = r.text[:0], true, false
			if err := r.quoted(); err != nil {
				return false, err
			}
		case wasQuoted && c != ' ':
			return false, errors.New(`text follows a closing quote; write a quote inside a quoted cell as ""`)
		case !wasQuoted && (c != ' ' || !onlySpaces || !r.padded):
			r.text, onlySpaces = append(r.text, c), onlySpaces && c == ' '
		}
	}
}

func (r *recordReader) quoted() error {
	for {
		c, err := r.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return errors.New("a quote is never closed; close it, or check that the file is whole")
		case err != nil, c == '"' && !r.skip('"'):
			return err
		case c == '\n':
			r.breaks++
		}
		r.text = append(r.text, c)
	}
}

func (r *recordReader) skip(wanted byte) bool {
	next, _ := r.in.Peek(1) // a failure comes again at the next read
	if len(next) == 0 || next[0] != wanted {
		return false
	}
	_, _ = r.in.Discard(1)
	return true
}
