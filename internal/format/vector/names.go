package vector

import (
	"cmp"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Names hands out names that differ from each other. The zero value is ready.
type Names struct {
	// MaxBytes cuts names short, unless it is 0.
	MaxBytes int
	// FoldCase takes names that differ only in letter case for the same.
	FoldCase bool
	taken    map[string]int // how many have asked for the name
}

// Take returns the name if it is free, and otherwise one with a number after it.
func (n *Names) Take(name string) string {
	if n.taken == nil {
		n.taken = map[string]int{}
	}
	limit := cmp.Or(n.MaxBytes, 1<<30)
	wanted := Cut(name, limit)
	free := wanted
	for n.taken[n.key(free)] > 0 {
		n.taken[n.key(wanted)]++
		suffix := "_" + strconv.Itoa(n.taken[n.key(wanted)])
		free = Cut(name, limit-len(suffix)) + suffix
	}
	n.taken[n.key(free)] = 1
	return free
}

func (n *Names) key(name string) string {
	if n.FoldCase {
		return strings.ToLower(name)
	}
	return name
}

// Columns takes a name for each field, and notes those that had to change.
func (o Output) Columns(names *Names) []string {
	columns := make([]string, len(o.Fields))
	for i, field := range o.Fields {
		columns[i] = names.Take(cmp.Or(strings.TrimSpace(strings.ReplaceAll(field.Name, "\x00", "_")), "field"))
		if columns[i] != field.Name {
			o.Warn("the field %q is written as %q", field.Name, columns[i])
		}
	}
	return columns
}

// Cut shortens text to at most so many bytes, between characters.
func Cut(text string, bytes int) string {
	if len(text) <= bytes {
		return text
	}
	for bytes > 0 && !utf8.RuneStart(text[bytes]) {
		bytes--
	}
	return text[:bytes]
}

// Stem returns a file's name without its folder and extension.
func Stem(path string) string { return filepath.Base(WithExtension(path, "")) }

// WithExtension returns a path with another extension.
func WithExtension(path, extension string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + extension
}

// Sidecar finds the file beside path that has another extension, in any letter case. It returns "" if there is none.
func Sidecar(path, extension string) string {
	wanted := WithExtension(path, extension)
	if info, err := os.Stat(wanted); err == nil && info.Mode().IsRegular() {
		return wanted
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // a folder that cannot be listed offers no other spelling
	for _, entry := range entries {
		if entry.Type().IsRegular() && strings.EqualFold(entry.Name(), filepath.Base(wanted)) {
			return filepath.Join(filepath.Dir(path), entry.Name())
		}
	}
	return ""
}
