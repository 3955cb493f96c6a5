// Package completion completes a program's commands and flags in a shell. The
// shell's script asks the program, so it is never out of date.
package completion

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// ask is the first argument of a script's question. The rest are the words so far, the last one unfinished.
const ask = "__complete"

// Where the program offers nothing, the scripts fall back on file names.
var scripts = map[string]string{
	"bash": `_PROGRAM() { mapfile -t COMPREPLY < <(PROGRAM __complete "${COMP_WORDS[@]:1:COMP_CWORD}"); }
complete -o default -F _PROGRAM PROGRAM
`,
	"zsh": `#compdef PROGRAM
_PROGRAM() {
	local -a found=(${(f)"$(PROGRAM __complete "${(@)words[2,CURRENT]}")"})
	if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _PROGRAM ]]; then _PROGRAM; else compdef _PROGRAM PROGRAM; fi
`,
	"fish": `function __PROGRAM_words
	set -l words (commandline -opc)
	set -l last (commandline -ct)
	PROGRAM __complete $words[2..] "$last"; or __fish_complete_path "$last"
end
complete -c PROGRAM -f -a '(__PROGRAM_words)'
`,
}

// A Command prints the script for a shell.
type Command struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

// Run implements the command.
func (c *Command) Run(app *kong.Context) error {
	_, err := fmt.Fprint(app.Stdout, strings.ReplaceAll(scripts[c.Shell], "PROGRAM", app.Model.Name))
	return err
}

// Answer ends the program if args are a script's question, with 1 if it has nothing to offer.
func Answer(app *kong.Kong, args []string) {
	if len(args) < 2 || args[0] != ask {
		return
	}
	last, code := args[len(args)-1], 1
	for _, word := range candidates(app.Model.Node, args[1:len(args)-1], strings.HasPrefix(last, "-")) {
		if strings.HasPrefix(word, last) {
			_, _ = fmt.Fprintln(app.Stdout, word)
			code = 0
		}
	}
	app.Exit(code)
}

func candidates(node *kong.Node, words []string, wantFlag bool) (found []string) {
	var awaited *kong.Flag // the one whose value is next
	for _, word := range words {
		if awaited != nil {
			if word != "=" { // which bash makes a word of its own
				awaited = nil
			}
		} else if i := slices.IndexFunc(node.Children, func(n *kong.Node) bool { return n.Name == word }); i >= 0 {
			node = node.Children[i]
		}
		for _, flag := range flagsOf(node) {
			if !flag.IsBool() && (word == "--"+flag.Name || flag.Short != 0 && word == "-"+string(flag.Short)) {
				awaited = flag
			}
		}
	}
	switch {
	case awaited != nil:
		return choices(awaited.Value)
	case wantFlag:
		for _, flag := range flagsOf(node) {
			found = append(found, "--"+flag.Name)
		}
	case len(node.Positional) > 0:
		return choices(node.Positional[0])
	default:
		for _, child := range node.Children {
			found = append(found, child.Name)
		}
	}
	return found
}

func flagsOf(node *kong.Node) []*kong.Flag {
	return slices.Concat(cmp.Or(node.DefaultCmd, node).AllFlags(true)...)
}

func choices(value *kong.Value) []string {
	return slices.DeleteFunc(value.EnumSlice(), func(choice string) bool { return choice == "" })
}
