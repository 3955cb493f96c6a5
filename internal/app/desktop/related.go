package desktop

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/rulebook"
	"cairn/internal/query/rules"
)

// LookUp reads what a form offers for a field that names features of another layer.
func (d *Desktop) LookUp(link rulebook.Link, done func([]rulebook.Choice, error)) {
	d.start("", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var choices []rulebook.Choice
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			choices, err = link.Choices(tx)
			return err
		})
		return func() { done(choices, err) }, nil
	})
}

// Children reads the features that name a parent, in place of an earlier job.
func (d *Desktop) Children(earlier **Job, link rulebook.Link, parent feature.Feature, done func([]feature.Feature, error)) {
	d.instead(earlier, "Finding related rows", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var children []feature.Feature
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			children, err = link.Children(tx, parent)
			return err
		})
		return func() { done(children, err) }, nil
	})
}

// SelectParent selects the feature that a value names.
func (d *Desktop) SelectParent(link rulebook.Link, v feature.Value) {
	d.start("Finding the related row", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var parents []feature.Feature
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			parents, err = link.Parents(tx, v)
			return err
		})
		if err == nil && len(parents) == 0 {
			err = fmt.Errorf("no feature of “%s” is named by that value", link.Parent.Name)
		}
		return func() { d.SelectIDs(link.Parent, []feature.ID{parents[0].ID}, false, nil) }, err
	})
}

// AddChild makes a feature that names a parent, and selects it.
func (d *Desktop) AddChild(link rulebook.Link, parent feature.Feature) {
	key := link.KeyOf(parent)
	if key.IsNull() || link.Key.Name == "" && parent.ID < 0 {
		d.Fail(fmt.Errorf("a related row needs this feature's %s; fill that in, or commit the feature if the database gives it", cmp.Or(link.Key.Name, "id")))
		return
	}
	var id feature.ID
	d.edit(func(tx *client.Tx) (err error) {
		id, err = tx.Insert(link.Child.Name, feature.Feature{Attributes: []feature.Attribute{{Name: link.Field.Name, Value: key}}})
		return err
	}, func() { d.SelectIDs(link.Child, []feature.ID{id}, false, nil) })
}

// Summary returns a related row in a line, without the field that links it.
func Summary(link rulebook.Link, child feature.Feature) string {
	text, shown := "", 0
	for _, field := range link.Child.Fields {
		_, lists := rules.Of(link.Child, field.Name, feature.RuleAttachments)
		if v := child.Get(field.Name); shown < 3 && field != link.Field && !v.IsNull() && !lists && v.Type() != feature.TypeBytes && field.Form != feature.FormUUID {
			text, shown = fmt.Sprintf("%s%.40s · ", text, rulebook.Label(link.Child, field, v.String())), shown+1
		}
	}
	return cmp.Or(strings.TrimSuffix(text, " · "), NameOf(link.Child, child.ID))
}
