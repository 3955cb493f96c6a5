package process

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
)

// A Recipe says how a layer is made. It is stored with the layer, so its JSON must stay readable.
type Recipe struct {
	Tool   string `json:"tool"`
	Input  Pick   `json:"input"`
	Other  Pick   `json:"other,omitzero"`
	Values Values `json:"values,omitempty"`
}

// A Pick is some features of a layer.
type Pick struct {
	// ID finds the layer after it has been renamed, and Layer after it has been dropped and imported anew.
	Layer string          `json:"layer"`
	ID    feature.LayerID `json:"id,string,omitzero"`
	Where string          `json:"where,omitzero"`
	Box   *feature.Box    `json:"box,omitzero"`
	// Selected is the ids of the only features to use. Unlisted counts them instead, if they could not be recorded.
	Selected []feature.ID `json:"selected,omitempty"`
	Unlisted int          `json:"unlisted,omitzero"`
}

// mostListed keeps the list of layers small, as every client fetches it.
const mostListed = 1000

// recorded gives up a selection that is large, or has features that get their ids only when they are committed.
func (p Pick) recorded() Pick {
	if len(p.Selected) > mostListed || slices.ContainsFunc(p.Selected, func(id feature.ID) bool { return id < 0 }) {
		p.Selected, p.Unlisted = nil, len(p.Selected)
	}
	return p
}

// Encode returns what a layer keeps.
func (r Recipe) Encode() string {
	r.Input, r.Other = r.Input.recorded(), r.Other.recorded()
	text, _ := json.Marshal(r, json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // nothing else in it can fail
	return string(text)
}

// RecipeOf returns how a layer was made.
func RecipeOf(l feature.Layer) (r Recipe, err error) {
	if l.Recipe == "" {
		return r, invalid("the layer %q was not made by a tool", l.Name)
	}
	if json.Unmarshal([]byte(l.Recipe), &r, json.RejectUnknownMembers(true)) != nil {
		return r, invalid("the layer %q was made by a newer version of Cairn; upgrade to run it again", l.Name)
	}
	return r, nil
}

// Repeatable reports a recipe that lacks its selection.
func (r Recipe) Repeatable() error {
	if r.Input.Unlisted+r.Other.Unlisted > 0 {
		return invalid("a selection of over %d features, or of uncommitted ones, is not recorded; use a filter instead", mostListed)
	}
	return nil
}

// String words the recipe.
func (r Recipe) String() string {
	tool, err := Find(r.Tool)
	if err != nil {
		tool = &Tool{Title: r.Tool}
	}
	words := tool.Title + ": " + r.Input.String()
	if r.Other.Layer != "" {
		words += " and " + r.Other.String()
	}
	for _, p := range tool.Parameters {
		switch given := strings.Join(r.Values[p.Name], " and "); {
		case given == "":
		case p.Kind == Switch:
			words += ", " + strings.ToLower(p.Label)
		case p.Kind == Metres:
			words += fmt.Sprintf(", %s %s m", p.Name, given)
		default:
			words += fmt.Sprintf(", %s %s", p.Name, given)
		}
	}
	return words
}

func (p Pick) String() string {
	words := fmt.Sprintf("%q", p.Layer)
	if n := len(p.Selected) + p.Unlisted; n > 0 {
		words += fmt.Sprintf(" (%d selected)", n)
	}
	if b := p.Box; b != nil {
		words += fmt.Sprintf(" in %.4f,%.4f,%.4f,%.4f", b.West, b.South, b.East, b.North)
	}
	if p.Where != "" {
		words += " where " + p.Where
	}
	return words
}
