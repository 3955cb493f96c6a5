// Spatialserver shares a Cairn database over gRPC, and administers it.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"cairn/internal/app/admincmd"
	"cairn/internal/app/completion"
	"cairn/internal/base/version"
)

type commandLine struct {
	DB      string       `env:"CAIRN_DB" placeholder:"FILE|URL" help:"The database: a file, or a postgres:// URL. Serving, invite, publish and restore create it if need be."`
	Version version.Flag `help:"Print the version."`

	Serve serveCommand `cmd:"" default:"withargs" help:"Serve the database. This is what happens without a command."`
	admincmd.Commands
	Completion completion.Command `cmd:"" help:"Print the script that completes commands and flags in a shell."`
}

var errNoDatabase = errors.New("name the database with --db FILE or CAIRN_DB")

func main() { os.Exit(run(os.Args[1:])) }

// run returns 1 for a failure, and 2 for a mistake in the command line.
func run(args []string) int {
	var flags commandLine
	parser := kong.Must(&flags, kong.Name("spatialserver"), kong.Help(help),
		kong.Description("Share a Cairn database over gRPC. The other commands work whether or not it is being served."))
	completion.Answer(parser, args)
	command, err := parser.Parse(args)
	if err == nil {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		context.AfterFunc(ctx, stop) // a second signal ends the process at once
		err = command.Run(&admincmd.Env{Context: ctx, Target: flags.target, In: os.Stdin, Out: os.Stdout, Notes: os.Stderr})
	}
	var mistake *kong.ParseError
	switch {
	case err == nil:
		return 0
	case errors.As(err, &mistake), errors.Is(err, errNoDatabase):
		tell(err.Error() + "; see spatialserver --help")
		return 2
	case errors.Is(err, context.Canceled):
		tell("interrupted")
	default:
		tell(err.Error())
	}
	return 1
}

func tell(text string) {
	fmt.Fprintln(os.Stderr, "spatialserver:", strings.ReplaceAll(text, "\n", " "))
}

func (c *commandLine) target() (admincmd.Target, error) {
	if c.DB == "" {
		return admincmd.Target{}, errNoDatabase
	}
	return admincmd.Target{DB: c.DB}, nil
}

// help adds the flags of serve to the first page, as they need no command.
func help(options kong.HelpOptions, command *kong.Context) error {
	if command.Selected() == nil {
		root := command.Model.Node
		options.Compact, root.Flags = true, append(root.Flags, root.DefaultCmd.Flags...)
	}
	return kong.DefaultHelpPrinter(options, command)
}
