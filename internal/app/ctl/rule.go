package ctl

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/rulebook"
	"cairn/internal/query/rules"
)

type ruleCommand struct {
	Add  ruleAddCommand  `cmd:"" help:"Give a layer a rule, which every later commit must keep."`
	Drop ruleDropCommand `cmd:"" help:"Take a rule from a layer."`
	List ruleListCommand `cmd:"" help:"List the rules of a layer, or of all."`
}

type ruleAddCommand struct {
	Layer string   `arg:""`
	Kind  string   `arg:"" name:"rule" help:"One of those above."`
	Words []string `arg:"" optional:"" name:"word" help:"What the rule needs."`
	Min   string   `placeholder:"VALUE" help:"The least value of a range."`
	Max   string   `placeholder:"VALUE" help:"The greatest value of a range."`
	Label []string `sep:"none" placeholder:"TEXT" help:"What a form shows for each value in turn. For a lookup, the field of the other layer that it shows."`
}

// Help is called by the parser.
func (*ruleAddCommand) Help() string {
	var text strings.Builder
	for _, kind := range rules.Kinds {
		fmt.Fprintf(&text, "  %-30s %s\n", usageOf(kind), kind.Help)
	}
	return "The rules are:\n\n" + text.String()
}

// ruleWords has the words that follow a rule's name, in their order.
var ruleWords = []struct {
	use  rules.Uses
	name string
}{
	{rules.UsesField, "FIELD"}, {rules.UsesFiles, "FIELD"}, {rules.UsesExpression, "EXPR"}, {rules.UsesText, "TEXT"},
	{rules.UsesLayer, "OTHER"}, {rules.UsesKey, "KEY"}, {rules.UsesValues, "VALUE…"},
}

func usageOf(kind rules.Kind) string {
	usage := string(kind.Name)
	for _, word := range ruleWords {
		if kind.Uses&word.use != 0 {
			usage += " " + word.name
		}
	}
	if kind.Uses&rules.UsesRange != 0 {
		usage += " --min A --max B"
	}
	return usage
}

// rule returns the rule but for its other layer, which it names.
func (cmd *ruleAddCommand) rule() (r feature.Rule, other string, err error) {
	kind, err := rules.KindOf(feature.RuleKind(cmd.Kind))
	if err != nil {
		return r, "", err
	}
	r, words := feature.Rule{Kind: kind.Name, Min: cmd.Min, Max: cmd.Max}, cmd.Words
	targets := map[rules.Uses]*string{
		rules.UsesField: &r.Field, rules.UsesFiles: &r.Field, rules.UsesExpression: &r.Text, rules.UsesText: &r.Text, rules.UsesLayer: &other, rules.UsesKey: &r.Key,
	}
	fits := cmd.Min+cmd.Max == "" || kind.Uses&rules.UsesRange != 0
	for _, word := range ruleWords {
		switch {
		case kind.Uses&word.use == 0:
		case len(words) == 0:
			fits = false
		case word.use == rules.UsesValues:
			r.Values, r.Labels, words = feature.ChoicesOf(words...), feature.ChoicesOf(cmd.Label...), nil
		default:
			*targets[word.use], words = words[0], words[1:]
		}
	}
	if kind.Uses&rules.UsesKey != 0 && len(cmd.Label) == 1 {
		r.Label = cmd.Label[0]
	}
	if !fits || len(words) > 0 || len(cmd.Label) > 0 && r.Label+string(r.Labels) == "" {
		err = fmt.Errorf("write that rule as: rule add LAYER %s", usageOf(kind))
	}
	return r, other, err
}

func (cmd *ruleAddCommand) Run(e *env) error {
	r, other, err := cmd.rule()
	if err != nil {
		return err
	}
	return e.changeRules("Added", func(tx *client.Tx) (string, error) {
		if other != "" {
			l, err := tx.Layer(other)
			if r.Layer = l.ID; err != nil {
				return "", err
			}
		}
		return rulebook.Add(tx, cmd.Layer, r)
	})
}

func (e *env) changeRules(done string, change func(*client.Tx) (described string, err error)) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	var described string
	revision, err := c.Update(e.ctx, func(tx *client.Tx) (err error) {
		described, err = change(tx)
		return err
	})
	if err == nil && revision == 0 {
		e.printf("The layer has that rule already.\n")
	} else if err == nil {
		e.printf("%s the rule “%s” as revision %d.\n", done, plain(described), revision)
	}
	return err
}

type ruleDropCommand struct {
	Layer string `arg:""`
	Rule  string `arg:"" help:"Its name, or its number in the list."`
	Field string `arg:"" optional:"" help:"Its field, if the name is not enough."`
}

func (cmd *ruleDropCommand) Run(e *env) error {
	return e.changeRules("Dropped", func(tx *client.Tx) (string, error) {
		l, err := tx.Layer(cmd.Layer)
		var meant []feature.Rule
		for i, r := range l.Rules {
			if cmd.Rule == strconv.Itoa(i+1) || cmd.Rule == string(r.Kind) && (cmd.Field == "" || cmd.Field == r.Field) {
				meant = append(meant, r)
			}
		}
		if len(meant) != 1 {
			return "", cmp.Or(err, invalid("that names %s of %q; give the number that rule list shows", describe.Count(int64(len(meant)), "rule"), cmd.Layer))
		}
		return rulebook.Drop(tx, cmd.Layer, meant[0])
	})
}

type ruleListCommand struct {
	Layer string `arg:"" optional:""`
}

func (cmd *ruleListCommand) Run(e *env) error {
	var layers []feature.Layer
	err := e.view(func(tx *client.Tx) (err error) {
		if layers, err = tx.Layers(); err == nil && cmd.Layer != "" {
			_, err = tx.Layer(cmd.Layer)
		}
		return err
	})
	for _, l := range layers {
		for i := 0; i < len(l.Rules) && (cmd.Layer == "" || cmd.Layer == l.Name); i++ {
			if void := rules.Check(l.Rules[i], l, feature.Catalog{Layers: layers}); void != nil {
				tell(void.Error())
			}
			e.printf("%s\t%d\t%s\n", l.Name, i+1, plain(rules.Describe(l.Rules[i], feature.Catalog{Layers: layers})))
		}
	}
	return err
}

// view reads the database, or offline the cache with the pending edits.
func (e *env) view(read func(*client.Tx) error) error {
	c, err := e.open(false)
	if err != nil {
		return err
	} else if !e.flags.Offline {
		return c.View(e.ctx, read)
	}
	edits, err := e.openEdits()
	if err != nil {
		return err
	}
	return edits.View(e.ctx, read)
}
