package vector

import (
	"bufio"
	"cmp"
	"io"
	"os"
	"strings"
)

// SidecarText returns what a small file such as a .prj says, or "" if there is none.
func SidecarText(path, extension string) (string, error) {
	const longest = 1 << 20
	if path = Sidecar(path, extension); path == "" {
		return "", nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, longest))
	return strings.Trim(strings.ToValidUTF8(string(text), "_"), "\ufeff\x00 \t\r\n"), err
}

// WriteFile creates a file and has fill write it. A failure to write is reported at the end, so fill need not check.
func WriteFile(path string, fill func(*bufio.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(file, 256<<10)
	return cmp.Or(fill(buffered), buffered.Flush(), file.Close())
}

// WriteSidecar writes a small file beside path.
func WriteSidecar(path, extension, text string) error {
	return os.WriteFile(WithExtension(path, extension), []byte(text), 0o666)
}

// WritePRJ writes the coordinate system beside path.
func (o Output) WritePRJ(path string) error {
	if o.System.PRJ == "" {
		o.Warn("a .prj file cannot describe %s, so none is written", o.System.Name)
		return nil
	}
	return WriteSidecar(path, ".prj", o.System.PRJ)
}

// A Budget is a reader that fails when one record takes up more than MaxRecordBytes.
type Budget struct {
	Source io.Reader
	spent  int
}

// Renew starts the next record.
func (b *Budget) Renew() { b.spent = 0 }

func (b *Budget) Read(p []byte) (int, error) {
	if b.spent > MaxRecordBytes {
		return 0, ErrRecordTooLarge
	}
	n, err := b.Source.Read(p)
	b.spent += n
	return n, err
}
