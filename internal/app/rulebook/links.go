package rulebook

import (
	"cmp"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/rules"
)

// A Link says that a field of one layer names features of another, by a lookup or by a foreign key in PostgreSQL.
type Link struct {
	Child, Parent feature.Layer
	Field         feature.Field
	// Key is the parent's field. It has no name if the key is the feature's id.
	Key feature.Field
	// Label is the parent's field that a person knows it by.
	Label string
}

func named(l feature.Layer, name string) (field feature.Field) {
	if i := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == name }); i >= 0 {
		field = l.Fields[i]
	}
	return field
}

// Links returns all those among some layers.
func Links(layers []feature.Layer) (links []Link) {
	for _, child := range layers {
		for _, field := range child.Fields {
			r, looksUp := rules.Of(child, field.Name, feature.RuleLookup)
			for _, parent := range layers {
				switch key := named(parent, r.Key); {
				case looksUp && parent.ID == r.Layer && key.Name != "":
					links = append(links, Link{child, parent, field, key, cmp.Or(r.Label, r.Key)})
				case !looksUp && field.Rules.Table != "" && field.Rules.Table == parent.Table.Name:
					key = named(parent, field.Rules.Column)
					links = append(links, Link{child, parent, field, key, labelOf(parent, key.Name)})
				}
			}
		}
	}
	return links
}

// labelOf picks the first text field but one.
func labelOf(l feature.Layer, but string) string {
	for _, f := range l.Fields {
		if f.TypeName() == "text" && f.Name != but {
			return f.Name
		}
	}
	return but
}

// KeyOf returns the value by which children name a parent.
func (l Link) KeyOf(parent feature.Feature) feature.Value {
	if l.Key.Name == "" {
		return feature.Int(int64(parent.ID))
	}
	v, _ := record.Retyped(parent.Get(l.Key.Name), l.Field)
	return v
}

// Choices returns the parents' keys, in the order of their labels.
func (l Link) Choices(tx *client.Tx) (choices []Choice, err error) {
	for f, err := range tx.Query(l.Parent.Name, feature.Query{}) {
		if err != nil {
			return nil, err
		}
		if key, label := l.KeyOf(f), f.Get(l.Label); !key.IsNull() && (l.Key.Name != "" || f.ID > 0) {
			choices = append(choices, Choice{key.String(), cmp.Or(label, key).String()})
		}
	}
	slices.SortStableFunc(choices, func(a, b Choice) int { return strings.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)) })
	return choices, nil
}

// Children returns the features that name a parent.
func (l Link) Children(tx *client.Tx, parent feature.Feature) ([]feature.Feature, error) {
	return having(tx, l.Child, l.Field, l.KeyOf(parent))
}

// Parents returns the features that a value names.
func (l Link) Parents(tx *client.Tx, v feature.Value) ([]feature.Feature, error) {
	if l.Key.Name == "" {
		return tx.GetAll(l.Parent.Name, []feature.ID{feature.ID(v.Int())})
	}
	return having(tx, l.Parent, l.Key, v)
}

func having(tx *client.Tx, l feature.Layer, field feature.Field, v feature.Value) (found []feature.Feature, err error) {
	if v.IsNull() {
		return nil, nil
	}
	for f, err := range tx.Query(l.Name, feature.Query{Where: rules.FilterFor(field, rules.Key(v))}) {
		if err != nil {
			return nil, err
		}
		if has := f.Get(field.Name); !has.IsNull() && rules.Key(has) == rules.Key(v) {
			found = append(found, f)
		}
	}
	return found, nil
}
