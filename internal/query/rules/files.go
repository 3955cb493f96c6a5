package rules

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"cairn/feature"
)

// The fields of a layer that holds attached files. A file is known by the SHA-256 of its content, in hexadecimal.
const (
	DigestField  = "sha256"
	ContentField = "content"
)

func attachments(b *bound) (test, error) {
	if b.field.Type != feature.TypeJSON && b.field.TypeName() != "text" {
		return nil, fmt.Errorf("the field is %s, and a list of files needs json or text", b.field.TypeName())
	}
	_, err := fieldOf(b.other, DigestField)
	_, problem := fieldOf(b.other, ContentField)
	return func(w World, before, after *feature.Feature) (*Breach, error) {
		had := Digests(valueIn(before, b.field))
		for _, digest := range Digests(valueIn(after, b.field)) {
			found := slices.Contains(had, digest)
			for _, l := range b.catalog.Layers { // as the feature may be a copy from another layer
				if key, err := fieldOf(l, DigestField); !found && err == nil && HoldsFiles(l.ID, b.catalog.Layers) {
					ids, err := w.Having(l, key, feature.Text(digest))
					if found = len(ids) > 0; err != nil {
						return nil, err
					}
				}
			}
			if !found {
				return breach("%q lists a file whose content is missing; remove it, and attach it again", b.Field)
			}
		}
		return nil, nil
	}, cmp.Or(err, problem)
}

// HoldsFiles reports whether a layer is where one of some others keeps its attachments.
func HoldsFiles(id feature.LayerID, layers []feature.Layer) bool {
	return slices.ContainsFunc(layers, func(l feature.Layer) bool {
		return slices.ContainsFunc(l.Rules, func(r feature.Rule) bool { return r.Kind == feature.RuleAttachments && r.Layer == id })
	})
}

var digest = regexp.MustCompile(`\b[0-9a-f]{64}\b`)

// Digests returns those of the files in a list.
func Digests(list feature.Value) []string { return digest.FindAllString(list.String(), -1) }
