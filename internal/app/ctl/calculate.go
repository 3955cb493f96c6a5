package ctl

import (
	"strings"

	"github.com/alecthomas/kong"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/app/describe"
	"cairn/internal/geo/crs"
)

type calculateCommand struct {
	Layer      string        `arg:""`
	Field      fieldArgument `arg:"" help:"The field to set. It is added if it is new."`
	Expression string        `arg:"" name:"expr" help:"Its value, such as \"round($$area / 10000, 2)\"."`
	Type       string        `placeholder:"TYPE" help:"The type of a new field: text, uuid, int, float, decimal, bool, date, time, bytes or json. Without it, that of the values."`
	Where      string        `placeholder:"EXPR" help:"Only the features that pass this filter."`
}

// A fieldArgument keeps the expression after it from being taken for a flag, should that start with a minus.
type fieldArgument string

func (f *fieldArgument) Decode(ctx *kong.DecodeContext) error {
	err := ctx.Scan.PopValueInto("field", (*string)(f))
	if next := ctx.Scan.Peek().String(); strings.HasPrefix(next, "-") && !strings.HasPrefix(next, "--") && next != "-h" {
		ctx.Scan.PushTyped(ctx.Scan.Pop().Value, kong.PositionalArgumentToken)
	}
	return err
}

func (cmd *calculateCommand) field() (feature.Field, error) {
	if cmd.Type == "" {
		return feature.Field{Name: string(cmd.Field)}, nil
	}
	return fieldOf(string(cmd.Field), cmd.Type)
}

// Validate is called by the parser.
func (cmd *calculateCommand) Validate() error {
	_, err := cmd.field()
	return err
}

func (cmd *calculateCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	var systems crs.Library
	defer systems.Close()
	field, _ := cmd.field() // Validate has checked it
	calculation := calculator.Calculation{Layer: cmd.Layer, Expression: cmd.Expression, Where: cmd.Where, Field: field}
	var r calculator.Result
	var revision uint64
	if !e.flags.Offline {
		r, revision, err = calculation.Commit(e.ctx, c, &systems)
	} else if _, err = e.openEdits(); err == nil {
		err = e.edits.Change(e.ctx, func(tx *client.Tx) (err error) {
			if r, err = calculation.Run(tx, &systems); err == nil && r.Added {
				return invalid("there is no field %q, and adding one needs the server; add it while connected", cmd.Field)
			}
			return err
		})
	}
	if err == nil {
		cmd.report(e, r, revision)
	}
	return err
}

func (*calculateCommand) report(e *env, r calculator.Result, revision uint64) {
	if r.Added {
		e.printf("Added the %v field %q. ", r.Field.TypeName(), r.Field.Name)
	}
	e.printf("Calculated %s, and changed %s", describe.Count(r.Calculated, "feature"), describe.Count(r.Changed, "value"))
	switch {
	case revision != 0:
		e.printf(" as revision %d.\n", revision)
	case r.Changed > 0 && e.flags.Offline:
		e.printf("; the edits are pending until sync.\n")
	default:
		e.printf(".\n")
	}
}
