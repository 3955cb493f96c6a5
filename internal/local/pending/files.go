package pending

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

// newFiles are the pending contents of attachments. Each is only a part of the edits that list it.
type newFiles struct {
	// listed has them all, and whether any edit still lists each. The others are not committed.
	listed map[feature.Ref]bool
	// ahead, if they are too many for one commit, has some to commit by themselves. Nobody sees a file before a feature lists it.
	ahead map[feature.Ref]bool
}

func (e *Edits) files() (files newFiles) {
	layers := e.session.CatalogFor(true).Layers
	if !slices.ContainsFunc(layers, func(l feature.Layer) bool { return rules.HoldsFiles(l.ID, layers) }) {
		return files
	}
	pending, _ := e.Pending() // the commit reports what is wrong
	wanted := map[string]bool{}
	var contents []Change
	for _, p := range pending {
		if p.After != nil && p.Before == nil && rules.HoldsFiles(p.Layer, layers) {
			contents = append(contents, p)
			continue
		}
		for _, a := range cmp.Or(p.After, &feature.Feature{}).Attributes {
			if t := a.Value.Type(); t == feature.TypeJSON || t == feature.TypeText {
				for _, digest := range rules.Digests(a.Value) {
					wanted[digest] = true
				}
			}
		}
	}
	files.listed = map[feature.Ref]bool{}
	first, size := map[feature.Ref]bool{}, 0
	for _, p := range contents {
		ref := feature.Ref{Layer: p.Layer, ID: p.ID}
		if files.listed[ref] = wanted[p.After.Get(rules.DigestField).String()]; !files.listed[ref] {
			continue
		}
		if size += len(p.After.Get(rules.ContentField).Bytes()); size > wire.MaxFeatureBytes {
			files.ahead = first
		} else {
			first[ref] = true
		}
	}
	return files
}
