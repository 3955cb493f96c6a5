package desktop

import (
	"context"
	"errors"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
)

// A Draft is an expression that is being written for a layer.
type Draft struct {
	Layer feature.Layer
	Text  string
	// Condition means that it picks features, and may then be empty.
	Condition bool
}

// Complete returns what may be written at a cursor, which counts characters.
func (e Draft) Complete(cursor int) expr.Completion {
	runes := []rune(e.Text)
	return expr.Complete(string(runes[:min(cursor, len(runes))]), e.Layer.Fields, calculator.Functions(e.Layer, nil)...)
}

// Check returns the first mistake that can be found without a feature.
func (e Draft) Check() error {
	parse := expr.ParseValue
	if e.Condition {
		if parse = expr.ParseCondition; strings.TrimSpace(e.Text) == "" {
			return nil
		}
	}
	_, err := parse(e.Text, e.Layer.Fields, calculator.Functions(e.Layer, nil)...)
	return err
}

// A Preview tries drafts on a few features of one layer.
type Preview struct {
	// Place picks among the features, round and round.
	Place   int
	samples []feature.Feature
	job     *Job
}

var errNoSample = errors.New("there is no feature at hand to try it on")

// Try calculates a draft for a selected feature, or else for one of the first. A later call takes its place.
func (d *Desktop) Try(p *Preview, draft Draft, show func(of feature.ID, value string, err error)) {
	if d.Client() == nil {
		return
	}
	samples, place := p.samples, p.Place
	if d.Selection.Layer == draft.Layer.ID && len(d.Selection.Features) > 0 {
		samples = d.Selection.Features
	}
	d.instead(&p.job, "", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		fetched := len(samples) == 0
		if fetched {
			samples = samplesOf(ctx, s, draft.Layer)
		}
		if len(samples) == 0 {
			return func() { show(0, "", errNoSample) }, nil
		}
		f := samples[(place%len(samples)+len(samples))%len(samples)]
		value, err := draft.valueFor(f)
		return func() {
			if fetched {
				p.samples = samples
			}
			show(f.ID, OneLine(value), err)
		}, nil
	})
}

func (e Draft) valueFor(f feature.Feature) (string, error) {
	var systems crs.Library
	defer systems.Close()
	parse := calculator.NewFormula
	if e.Condition {
		parse = calculator.NewFilter
	}
	formula, err := parse(e.Text, e.Layer, &systems)
	if err != nil {
		return "", err
	}
	v, err := formula.Value(f)
	return v.Preview(), err
}

// samplesOf reads only a few pages. It makes do with what it gets, as offline that may be nothing.
func samplesOf(ctx context.Context, s *session, l feature.Layer) (samples []feature.Feature) {
	_ = s.view(ctx, func(tx *client.Tx) (err error) {
		if samples, err = tx.GetAll(l.Name, []feature.ID{1, 2, 3, 4, 5}); len(samples) == 0 && l.Bounds != nil {
			middle := feature.Position{Lon: (l.Bounds.West + l.Bounds.East) / 2, Lat: (l.Bounds.South + l.Bounds.North) / 2}
			samples, err = collect(tx, l.Name, feature.Query{Nearest: &feature.Nearest{To: middle, Count: 5}}, 5)
		}
		return err
	})
	return samples
}
