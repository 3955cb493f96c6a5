package ctl

import (
	"fmt"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/data/wire"
)

type retypeCommand struct {
	Layer   string `arg:"" help:"The layer."`
	Field   string `arg:"" help:"The field."`
	Type    string `arg:"" help:"Its new type: text, uuid, int, float, decimal, bool, date, time, bytes or json."`
	DryRun  bool   `help:"Only list the values that would not convert."`
	Force   bool   `help:"Make null of the values that do not convert."`
	Message string `short:"m" help:"What the history says of the commit."`
}

// fieldOf returns a field with a name, and the type and form of another name.
func fieldOf(name, typeName string) (feature.Field, error) {
	for _, f := range feature.FieldTypes() {
		if f.Name = name; f.TypeName() == typeName {
			return f, nil
		}
	}
	return feature.Field{}, invalid("%q is not a type; use one of %s", typeName, strings.Join(wire.Each(feature.FieldTypes(), feature.Field.TypeName), ", "))
}

func (cmd *retypeCommand) Run(e *env) error {
	field, err := fieldOf(cmd.Field, cmd.Type)
	if err != nil {
		return err
	}
	c, err := e.open(false)
	if err != nil {
		return err
	}
	r, err := c.Retype(e.ctx, client.Retyping{Layer: cmd.Layer, Field: field, Force: cmd.Force, DryRun: cmd.DryRun, Message: cmd.Message})
	if err != nil {
		return err
	}
	for _, m := range r.Misfits {
		e.printf("%d\t%q\n", m.ID, m.Value)
	}
	if err := e.out.Flush(); err != nil {
		return err
	}
	misfits := describe.Count(r.MisfitCount, "value")
	if int64(len(r.Misfits)) < r.MisfitCount {
		misfits += fmt.Sprintf(" (the first %d are listed)", len(r.Misfits))
	}
	switch {
	case cmd.DryRun:
		tell(fmt.Sprintf("%s of %q would not convert to %s", misfits, cmd.Field, cmd.Type))
	case r.Revision != 0 && r.MisfitCount > 0:
		e.printf("Changed %q to %s as revision %d. %s became null.\n", cmd.Field, cmd.Type, r.Revision, misfits)
	case r.Revision != 0:
		e.printf("Changed %q to %s as revision %d.\n", cmd.Field, cmd.Type, r.Revision)
	case r.MisfitCount > 0:
		return invalid("%s of %q would not convert to %s, so nothing was changed; mend those, or make them null with --force", misfits, cmd.Field, cmd.Type)
	default:
		e.printf("%q is %s already.\n", cmd.Field, cmd.Type)
	}
	return nil
}
