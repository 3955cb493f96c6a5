// Package format reads and writes the files that people exchange vector data in.
package format

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"unicode"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
	"cairn/internal/geo/crs"
)

// Failures that the user can mend by an option. Match them with [errors.Is]. They
// come from [Open], or from a layer's features and so from the import that reads them.
var (
	ErrCRS      = vector.ErrCRS
	ErrEncoding = vector.ErrEncoding
)

// Options say what a file does not, or says wrongly.
type Options struct {
	// CRS is a code such as EPSG:27700, WKT, a PROJ string or [feature.SiteGrid]. It outranks the file's own.
	CRS string
	// Encoding outranks all but a byte-order mark.
	Encoding string
	// Layer names the file's one layer, or goes before the name of each of several.
	Layer    string
	IfExists feature.IfExists
	// Progress is called often, by whichever goroutine is reading. The total may grow until Open returns.
	Progress func(done, total int64)
}

// A Source is a file that is open for import.
type Source struct {
	path    string
	job     *vector.Job
	layers  []feature.NewLayer
	systems crs.Library
}

// Open finds the layers of a file. The context also governs the reading of their features.
func Open(ctx context.Context, path string, options Options) (*Source, error) {
	job := &vector.Job{Context: ctx, CRS: strings.TrimSpace(options.CRS), Encoding: options.Encoding, Progress: options.Progress}
	s := &Source{path: path, job: job}
	job.Defer(func() error {
		s.systems.Close()
		return nil
	})
	if err := s.open(options); err != nil {
		return nil, errors.Join(s.blame(err), job.Close())
	}
	return s, nil
}

func (s *Source) open(options Options) error {
	if options.Encoding != "" {
		if _, err := charset.Named(options.Encoding); err != nil {
			return err
		}
	}
	if _, err := s.system(s.job.CRS); err != nil {
		return fault.New(ErrCRS, "%w; give --crs a code such as EPSG:25832", err)
	}
	layers, err := openPath(s.job, s.path)
	if err != nil {
		return err
	}
	var names vector.Names
	for _, layer := range layers {
		name := plainName(layer.Name)
		if options.Layer != "" && len(layers) == 1 {
			name = options.Layer
		} else if options.Layer != "" {
			name = options.Layer + "_" + name
		}
		c := conversion{Source: s, from: layer, name: names.Take(name), several: len(layers) > 1}
		c.chooseSystem()
		s.layers = append(s.layers, feature.NewLayer{
			Name: c.name, IfExists: options.IfExists, Fields: layer.Fields, CRS: c.definition(), Native: c.definition() != "", Features: vector.Stream(c.run),
		})
	}
	return nil
}

// plainName makes any text fit to name a layer.
func plainName(name string) string {
	const longest = 150
	words := strings.FieldsFunc(strings.ToValidUTF8(name, "_"), func(r rune) bool { return unicode.IsControl(r) || r == ' ' })
	if name = strings.TrimSpace(vector.Cut(strings.Join(words, " "), longest)); name == "" {
		return "layer"
	}
	return name
}

// system returns nil for WGS 84 by one of its usual names or by none, which spares loading PROJ's database.
func (s *Source) system(definition string) (*crs.System, error) {
	if definition == "" || crs.IsWGS84(definition) {
		return nil, nil
	}
	return s.systems.Open(definition)
}

// blame names the file in an error, unless the user or the system caused it.
func (s *Source) blame(err error) error {
	var system *fs.PathError
	switch {
	case s.job.Context.Err() != nil:
		return s.job.Context.Err()
	case errors.As(err, &system) && system.Path == s.path:
		return err
	case errors.As(err, &system):
		return fmt.Errorf("%s: %w", s.path, err)
	}
	return fault.New(feature.ErrInvalid, "%s: %w", s.path, err)
}

// Layers returns every layer, in WGS 84 and in its own system. Their features can be read once, one layer at a time.
func (s *Source) Layers() []feature.NewLayer { return s.layers }

// Warnings returns what was guessed, changed or left out, once the features have been read.
func (s *Source) Warnings() []string { return s.job.Warnings() }

// Converted returns a warning for each layer whose own coordinates an import has not kept, given the layers as it left them.
func (s *Source) Converted(imported []feature.Layer) (warnings []string) {
	for _, l := range s.layers {
		if now, found := (feature.Catalog{Layers: imported}).Named(l.Name); found && l.Native && now.SourceCRS() != l.CRS {
			warnings = append(warnings, fmt.Sprintf("the layer %q is not kept in the file's coordinate system, so the features were converted, and any arcs straightened", l.Name))
		}
	}
	return warnings
}

// Close closes the file and deletes any temporary ones.
func (s *Source) Close() error { return s.job.Close() }
