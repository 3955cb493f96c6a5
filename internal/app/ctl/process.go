package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"cairn/feature"
	"cairn/internal/app/processor"
	"cairn/internal/query/process"
)

type processCommand struct {
	Tool       string       `arg:"" optional:"" help:"A tool, or \"again\" to make a layer anew by its recipe, or \"recipe\" to show that. Without it, the tools are listed."`
	Layer      string       `arg:"" optional:""`
	Other      string       `arg:"" optional:"" help:"The second layer, for a tool that takes one."`
	Output     string       `short:"o" placeholder:"NEW" help:"The layer to make, or a file to write, such as result.gpkg. Without it, select prints ids."`
	Replace    bool         `help:"Replace the features and fields of a layer that has the name already."`
	Where      string       `placeholder:"EXPR" help:"Only the features that pass this filter."`
	OtherWhere string       `placeholder:"EXPR" help:"The same for the second layer."`
	IDs        []feature.ID `name:"ids" placeholder:"ID" help:"Only the features with these ids."`
	BBox       *boxFlag     `name:"bbox" placeholder:"W,S,E,N" help:"Only the features that touch this box."`
	kong.Plugins
}

// newProcessCommand has a flag for each parameter that a tool declares.
func newProcessCommand() processCommand {
	var flags []reflect.StructField
	for _, p := range parameters() {
		flag := reflect.StructField{Name: fmt.Sprint("Flag", len(flags)), Type: reflect.TypeFor[string]()}
		if p.Kind == process.Switch {
			flag.Type = reflect.TypeFor[bool]()
		} else if p.Kind.IsList() {
			flag.Type = reflect.TypeFor[[]string]()
		}
		flag.Tag = reflect.StructTag(fmt.Sprintf(`name:%q placeholder:%q help:%q group:"Parameters of the tools"`, p.Name, placeholders[p.Kind], p.Help))
		flags = append(flags, flag)
	}
	return processCommand{Plugins: kong.Plugins{reflect.New(reflect.StructOf(flags)).Interface()}}
}

var placeholders = map[process.Kind]string{
	process.Metres: "METRES", process.Whole: "COUNT", process.Choice: "NAME", process.Text: "TEXT", process.Fields: "FIELD", process.OtherFields: "FIELD",
}

// parameters returns one of each name. Where tools mean different things by it, its help tells of each.
func parameters() (all []process.Parameter) {
	first := map[string]*process.Tool{}
	for _, tool := range process.Tools {
		for _, p := range tool.Parameters {
			if i := slices.IndexFunc(all, func(known process.Parameter) bool { return known.Name == p.Name }); i < 0 {
				all, first[p.Name] = append(all, p), tool
			} else if !strings.Contains(all[i].Help, p.Help) {
				if first[p.Name] != nil {
					all[i].Help, first[p.Name] = first[p.Name].Name+": "+all[i].Help, nil
				}
				all[i].Help += " " + tool.Name + ": " + p.Help
			}
		}
	}
	return all
}

func (cmd *processCommand) recipe() process.Recipe {
	values, flags := process.Values{}, reflect.ValueOf(cmd.Plugins[0]).Elem()
	for i, p := range parameters() {
		switch flag := flags.Field(i); {
		case flag.IsZero():
		case p.Kind.IsList():
			values[p.Name] = flag.Interface().([]string)
		default:
			values[p.Name] = []string{fmt.Sprint(flag)}
		}
	}
	return process.Recipe{
		Tool: cmd.Tool, Values: values, Other: process.Pick{Layer: cmd.Other, Where: cmd.OtherWhere},
		Input: process.Pick{Layer: cmd.Layer, Where: cmd.Where, Box: (*feature.Box)(cmd.BBox), Selected: cmd.IDs},
	}
}

func (cmd *processCommand) byRecipe() bool { return cmd.Tool == "again" || cmd.Tool == "recipe" }

// Validate is called by the parser.
func (cmd *processCommand) Validate() error {
	tool, err := process.Find(cmd.Tool)
	switch {
	case cmd.Tool == "":
		return nil
	case err != nil && !cmd.byRecipe():
		return err
	case cmd.Layer == "":
		return errors.New("name a layer after " + cmd.Tool)
	case cmd.byRecipe() && !reflect.DeepEqual(cmd.recipe(), process.Recipe{Tool: cmd.Tool, Input: process.Pick{Layer: cmd.Layer}, Values: process.Values{}}):
		return errors.New(cmd.Tool + " takes only a layer; to change how that is made, run its tool with --replace")
	case !cmd.byRecipe() && cmd.Output == "" && !tool.Selects:
		return errors.New("name the result with --output")
	}
	return nil
}

func (cmd *processCommand) Run(e *env) error {
	if cmd.Tool == "" {
		return listTools(e)
	}
	c, err := e.open(false)
	if err == nil && e.flags.Offline {
		_, err = e.openEdits()
	}
	if err != nil {
		return err
	}
	order := processor.Order{Recipe: cmd.recipe(), Output: cmd.Output, Replace: cmd.Replace}
	if cmd.byRecipe() {
		layer, err := (&queryCommand{Layer: cmd.Layer}).layer(e, c)
		if err != nil {
			return err
		}
		if order, err = processor.Again(layer); cmd.Tool == "recipe" && order.Recipe.Tool != "" {
			e.printf("%s\n", plain(order.Recipe.String()))
			return nil
		} else if err != nil {
			return err
		}
		order.Output, order.Replace = cmp.Or(cmd.Output, layer.Name), cmd.Replace || cmd.Output == ""
	}
	p, finish := e.processor()
	defer finish()
	if order.Output == "" {
		ids, err := p.Select(e.ctx, order.Recipe)
		for _, id := range ids {
			e.printf("%d\n", id)
		}
		return err
	}
	outcome, err := p.Make(e.ctx, order)
	if err == nil {
		warn(outcome.Warnings)
		e.printf("%v\n", outcome)
	}
	return err
}

// processor returns one that shows its progress until it is finished.
func (e *env) processor() (_ processor.Processor, finish func()) {
	const steps = 1000
	var shown, told atomic.Int64
	bar, began, terminal := newBar(steps, "processing"), time.Now(), term.IsTerminal(int(os.Stderr.Fd()))
	e.sending.bar = bar
	return processor.Processor{
		Client: e.client, Edits: e.edits, EditsFile: e.flags.EditsFile(e.client.Database()), Offline: e.flags.Offline,
		Progress: func(done, total int64) {
			// The last step would finish the bar, while the result is still being stored.
			if step := (steps - 1) * done / max(total, 1); shown.Swap(step) != step {
				_ = bar.Set64(step)
				if period := int64(time.Since(began) / (5 * time.Second)); !terminal && told.Swap(period) < period {
					tell(fmt.Sprintf("processed %d%%", 100*step/steps))
				}
			}
		},
	}, func() { _ = bar.Clear() }
}

// makeWaiting makes the layers that were asked for offline.
func (e *env) makeWaiting() error {
	p, finish := e.processor()
	defer finish()
	made, err := p.MakeWaiting(e.ctx)
	for _, outcome := range made {
		e.printf("%v\n", outcome)
	}
	return err
}

func listTools(e *env) error {
	table := tabwriter.NewWriter(e.out, 0, 0, 2, ' ', 0)
	for _, tool := range process.Tools {
		usage := "LAYER"
		if tool.Other != "" {
			usage += " OTHER"
		}
		for _, p := range tool.Parameters {
			flag := strings.TrimSpace("--" + p.Name + " " + cmp.Or(strings.Join(p.Choices, "|"), placeholders[p.Kind]))
			if !p.Required {
				flag = "[" + flag + "]"
			}
			usage += " " + flag
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\n\t%s\n", tool.Name, tool.Help, usage)
	}
	return table.Flush()
}
