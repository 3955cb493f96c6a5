// Package rulebook is what a person does with a layer's rules: sets them, lists what breaks them, and follows their lookups.
package rulebook

import (
	"cmp"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/query/rules"
)

func catalogOf(tx *client.Tx) (feature.Catalog, error) {
	layers, err := tx.Layers()
	return feature.Catalog{Layers: layers}, err
}

// Add gives a layer a rule, in place of any that cannot stand beside it. It returns the rule in words.
func Add(tx *client.Tx, layer string, r feature.Rule) (described string, err error) {
	if r.Kind == feature.RuleAttachments {
		r.Layer, err = roomForFiles(tx, layer, r.Field)
	}
	l, missing := tx.Layer(layer)
	catalog, problem := catalogOf(tx)
	if err = cmp.Or(err, missing, problem); err != nil {
		return "", err
	}
	if err := rules.Check(r, l, catalog); err != nil {
		return "", fault.New(feature.ErrInvalid, "%w", err)
	}
	described = rules.Describe(r, catalog)
	if all := rules.With(l.Rules, r); !slices.Equal(all, l.Rules) {
		tx.SetMessage("Give " + layer + " the rule " + described)
		err = tx.SetRules(layer, all)
	}
	return described, err
}

// roomForFiles adds the field that lists a layer's attachments and the layer that holds them, where those are missing.
func roomForFiles(tx *client.Tx, layer, field string) (feature.LayerID, error) {
	l, err := tx.Layer(layer)
	if err == nil && field != "" && !slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Name == field }) {
		err = tx.AddField(layer, field, feature.TypeJSON)
	}
	if i := slices.IndexFunc(l.Rules, func(r feature.Rule) bool { return r.Kind == feature.RuleAttachments }); i >= 0 {
		return l.Rules[i].Layer, err
	}
	catalog, problem := catalogOf(tx)
	name := layer + " files"
	if _, exists := catalog.Named(name); !exists && cmp.Or(err, problem) == nil {
		err = tx.CreateLayer(feature.Layer{Name: name, Fields: []feature.Field{{Name: rules.DigestField, Type: feature.TypeText}, {Name: rules.ContentField, Type: feature.TypeBytes}}})
	}
	files, missing := tx.Layer(name)
	return files.ID, cmp.Or(err, problem, missing)
}

// Drop takes a rule from a layer, and returns it in words.
func Drop(tx *client.Tx, layer string, r feature.Rule) (described string, err error) {
	l, err := tx.Layer(layer)
	catalog, problem := catalogOf(tx)
	if err = cmp.Or(err, problem); err != nil {
		return "", err
	}
	if described = rules.Describe(r, catalog); !slices.Contains(l.Rules, r) {
		return "", fault.New(feature.ErrNotFound, "the layer %q has no rule “%s”", layer, described)
	}
	tx.SetMessage("Take from " + layer + " the rule " + described)
	return described, tx.SetRules(layer, slices.DeleteFunc(slices.Clone(l.Rules), func(other feature.Rule) bool { return other == r }))
}
