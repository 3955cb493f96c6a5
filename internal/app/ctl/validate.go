package ctl

import (
	"fmt"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/rulebook"
)

type validateCommand struct {
	Layer string `arg:""`
	JSON  bool   `help:"Print one JSON object a line."`
}

type breachJSON struct {
	ID      feature.ID  `json:"id"`
	Rule    string      `json:"rule"`
	Field   string      `json:"field,omitzero"`
	Problem string      `json:"problem"`
	At      *[2]float64 `json:"at,omitzero"`
}

func (cmd *validateCommand) Run(e *env) error {
	var report rulebook.Report
	err := e.view(func(tx *client.Tx) (err error) {
		report, err = rulebook.Validate(tx, cmd.Layer, func(_, _ int64) error { return e.ctx.Err() })
		return err
	})
	for i := 0; i < len(report.Breaches) && err == nil; i++ {
		b := report.Breaches[i]
		line := breachJSON{ID: b.ID, Rule: string(b.Rule.Kind), Field: b.Rule.Field, Problem: b.Problem}
		if b.At != nil {
			line.At = &[2]float64{b.At.Lon, b.At.Lat}
		}
		if cmd.JSON {
			err = printJSON(e, line)
		} else {
			e.printf("%d\t%s\t%s\n", b.ID, line.Rule, plain(b.Problem))
		}
	}
	switch {
	case err != nil:
		return err
	case len(report.Void) > 0:
		return fmt.Errorf("%w; drop it, or mend the layer", report.Void[0])
	case len(report.Breaches) > 0:
		return fmt.Errorf("the rules of %q are broken %s; mend the features that are listed", cmd.Layer, describe.Count(int64(len(report.Breaches)), "time"))
	}
	tell(fmt.Sprintf("nothing breaks a rule of %q", cmd.Layer))
	return nil
}
