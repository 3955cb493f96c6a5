package desktop

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/app/processor"
	"cairn/internal/query/process"
)

func (d *Desktop) processor() func(*session, *Job) processor.Processor {
	flags, offline := d.flags, d.Link.State != Online
	return func(s *session, job *Job) processor.Processor {
		return processor.Processor{Client: s.client, Edits: s.edits, EditsFile: flags.EditsFile(s.database), Offline: offline, Progress: job.report}
	}
}

// SelectedIn returns the ids of a layer's selected features.
func (d *Desktop) SelectedIn(layer feature.LayerID) []feature.ID {
	if d.Selection.Layer != layer {
		return nil
	}
	return d.Selection.ids()
}

// FreeName returns a name that no layer has.
func (d *Desktop) FreeName(like string) string {
	name := like
	for n := 2; slices.ContainsFunc(d.Layers, func(l feature.Layer) bool { return l.Name == name }); n++ {
		name = fmt.Sprintf("%s %d", like, n)
	}
	return name
}

// Process starts a tool, unless it can tell at once what is wrong. Without an output, the tool's
// features become the selection. If the input proves to be bad, the notice offers to call change.
func (d *Desktop) Process(order processor.Order, change func()) error {
	tool, err := process.Find(order.Recipe.Tool)
	if err != nil {
		return err
	}
	if err := processor.Check(d.Layers, order.Recipe); err != nil {
		return inLabels(tool, err)
	}
	switch s := d.session; {
	case s == nil || s.client == nil:
		return errNothingOpen
	case order.Output == "" && !tool.Selects:
		return errors.New("give the result a name")
	case order.Output != "" && !order.Replace && d.FreeName(order.Output) != order.Output:
		return fmt.Errorf("there is a layer named “%s” already; choose another name", order.Output)
	case order.Output != "" && !order.IsFile() && d.Link.State != Online && s.edits == nil:
		return fmt.Errorf("this window cannot edit offline, as %w", s.editsErr)
	}
	open := d.processor()
	d.start(tool.Title, func(ctx context.Context, s *session, job *Job) (then func(), err error) {
		if order.Output == "" {
			then, err = d.selectByTool(ctx, open(s, job), order.Recipe)
		} else {
			then, err = d.makeLayer(ctx, s, open(s, job), order)
			job.committed = err == nil
		}
		if !errors.Is(err, feature.ErrInvalid) {
			return then, err
		}
		return func() {
			d.Tell(&Notice{Text: Sentence(inLabels(tool, err)), Problem: true, Action: "Change…", Do: change})
		}, nil
	})
	return nil
}

// inLabels words an error with the dialog's labels in place of flags.
func inLabels(tool *process.Tool, err error) error {
	pairs := []string{", or use --replace", "", "make-valid", "“Make valid”"}
	for _, p := range tool.Parameters {
		pairs = append(pairs, "--"+p.Name, "“"+p.Label+"”")
	}
	return errors.New(strings.NewReplacer(pairs...).Replace(err.Error()))
}

func (d *Desktop) selectByTool(ctx context.Context, p processor.Processor, recipe process.Recipe) (then func(), err error) {
	ids, err := p.Select(ctx, recipe)
	return func() {
		if l, found := d.layer(recipe.Input.ID); found {
			d.SelectIDs(l, ids, false, func() { d.say(fmt.Sprintf("Selected %s in “%s”.", counted(len(ids), "feature"), l.Name)) })
		}
	}, err
}

func (d *Desktop) makeLayer(ctx context.Context, s *session, p processor.Processor, order processor.Order) (then func(), err error) {
	outcome, err := p.Make(ctx, order)
	if err != nil {
		return nil, err
	}
	return d.showOutcomes(s, outcome)
}

func (d *Desktop) showOutcomes(s *session, outcomes ...processor.Outcome) (then func(), err error) {
	status := s.client.Status()
	showEdits, err := d.readEdits(s)
	return func() {
		if d.noteStatus(status); showEdits != nil {
			showEdits()
		}
		for _, o := range outcomes {
			if o.Fate == processor.Committed || o.Fate == processor.Pending {
				d.Activate(o.Output)
				d.Show(o.Output, true)
			}
			d.Tell(&Notice{Text: strings.Join(append([]string{o.String()}, o.Warnings...), " "), Problem: len(o.Warnings) > 0})
		}
	}, err
}

// makeWaiting makes the layers that were asked for offline.
func (d *Desktop) makeWaiting() {
	open := d.processor()
	d.inTurn("Making the layers that have waited", func(ctx context.Context, s *session, job *Job) (func(), error) {
		if s.edits == nil { // another program has them
			return nil, nil
		}
		made, err := open(s, job).MakeWaiting(ctx)
		if job.committed = true; err != nil || len(made) == 0 {
			return nil, err
		}
		return d.showOutcomes(s, made...)
	})
}
