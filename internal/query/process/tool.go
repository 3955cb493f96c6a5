// Package process makes a layer from one or two others, with the tools of docs/geoprocessing.md.
// It works in the first layer's own coordinates, on all cores, and knows nothing of where layers are kept.
package process

import (
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

// Tools lists them in the order of the menu.
var Tools = []*Tool{
	&buffer,
	&clip,
	&intersection,
	&difference,
	&union,
	&dissolve,
	&centroids,
	&convexHull,
	&simplify,
	&makeValid,
	&explode,
	&spatialJoin,
	&nearest,
	&count,
	&join,
	&selectByLocation,
}

// A Tool declares all that the command line and the dialog need to know of it.
type Tool struct {
	Name, Title, Help string
	Aliases           []string
	// Other is what the dialog calls the second layer, if the tool takes one.
	Other      string
	Parameters []Parameter
	// Selects means that the result is some of the input's features, with their ids.
	Selects bool

	// plan sets the run's fields, and returns the work, which has not begun.
	plan func(*run) features
}

// Find returns the tool with a name or an alias, whatever its case and hyphens.
func Find(name string) (*Tool, error) {
	bare := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	for _, tool := range Tools {
		if slices.ContainsFunc(append([]string{tool.Name, tool.Title}, tool.Aliases...), func(known string) bool { return strings.EqualFold(bare(known), bare(name)) }) {
			return tool, nil
		}
	}
	return nil, invalid("there is no tool %q; use one of %s", name, strings.Join(wire.Each(Tools, func(t *Tool) string { return t.Name }), ", "))
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }
