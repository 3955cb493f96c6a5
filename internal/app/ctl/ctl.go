// Package ctl is the commands of spatialctl.
package ctl

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/admincmd"
	"cairn/internal/app/completion"
	"cairn/internal/app/config"
)

type commandLine struct {
	config.Flags
	Offline bool `help:"Answer from the cache alone, as of the last connection."`

	Import importCommand `cmd:"" help:"Create a layer from a file, all or nothing."`
	Export exportCommand `cmd:"" help:"Write a layer, or a part of it, to a file."`
	Layers layersCommand `cmd:"" help:"List the layers."`
	Retype retypeCommand `cmd:"" help:"Change the type of a field, or list the values that would not convert."`
	Query  queryCommand  `cmd:"" help:"Print features, one GeoJSON feature a line."`
	Render renderCommand `cmd:"" help:"Draw a map into a PNG file."`
	Replay replayCommand `cmd:"" help:"Draw each view of a trace, and print what it took."`
	Batch  batchCommand  `cmd:"" help:"Answer JSON requests on standard input, one a line, in transactions."`
	SQL    sqlCommand    `cmd:"" name:"sql" help:"Answer a query of counts, sums and the like."`
	Cache  cacheCommand  `cmd:"" help:"Inspect or clear the cache, or compare policies."`
	Pin    pinCommand    `cmd:"" help:"Keep an area in the cache for offline use, or list those that are kept."`
	Unpin  unpinCommand  `cmd:"" help:"Stop keeping an area."`
	Sync   syncCommand   `cmd:"" help:"Commit the edits made offline, merging by field."`
	Watch  watchCommand  `cmd:"" help:"Print each commit as it is made, one JSON object a line."`
	Log    logCommand    `cmd:"" help:"Show the history of the database, a layer or a feature."`
	Revert revertCommand `cmd:"" help:"Undo a commit by a new one."`

	Calculate calculateCommand `cmd:"" help:"Set a field from an expression, in one commit."`
	Process   processCommand   `cmd:"" help:"Make a layer with a tool such as buffer, clip or dissolve."`

	Rule       ruleCommand       `cmd:"" help:"Set or list the rules that a layer's features must keep."`
	Validate   validateCommand   `cmd:"" help:"List the features that break a layer's rules."`
	Attachment attachmentCommand `cmd:"" help:"Keep photos and documents with a feature."`

	Join       joinCommand        `cmd:"" help:"Accept an invitation to a server, read from standard input."`
	Admin      admincmd.Commands  `cmd:"" help:"Manage the users and the storage of a database."`
	Completion completion.Command `cmd:"" help:"Print the script that completes commands and flags in a shell."`
}

// An env is what a command runs in.
type env struct {
	ctx    context.Context
	flags  *commandLine
	in     io.Reader
	out    *bufio.Writer
	client *client.Client
	edits  *client.Edits
	// sending shows the progress of uploads.
	sending sending
}

// Main runs spatialctl, and returns its exit code: 1 for a failure, and 2 for a mistake in the command line.
func Main(args []string) int {
	flags := commandLine{Process: newProcessCommand()}
	parser := kong.Must(&flags, kong.Name("spatialctl"), kong.WithHyphenPrefixedParameters(true),
		kong.Description("Work with a Cairn database. Without --server or --db it is your own, which starts as a sample world map."))
	if completion.Answer(parser, args); len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil && config.IsInvitation(err.Error()) { // the error would repeat the token
		tell("other users can see a program's arguments; run spatialctl join alone, and paste the invitation when it asks")
		return 2
	} else if err != nil {
		tell(err.Error() + "; see spatialctl --help")
		return 2
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	e := &env{ctx: ctx, flags: &flags, in: os.Stdin, out: bufio.NewWriterSize(os.Stdout, 64<<10)}
	err = cmp.Or(command.Run(e, e.adminEnv()), e.out.Flush())
	if e.edits != nil {
		err = cmp.Or(err, e.edits.Close())
	}
	if e.client != nil {
		err = cmp.Or(err, e.client.Close())
	}
	if err != nil {
		tell(e.withCure(err))
		return 1
	}
	return 0
}

// tell writes one line to standard error.
func tell(text string) {
	fmt.Fprintln(os.Stderr, "spatialctl:", strings.NewReplacer("\n", " ", "\r", " ").Replace(text))
}

func (e *env) withCure(err error) string {
	switch {
	case errors.Is(err, context.Canceled) && !errors.Is(err, feature.ErrUnknown):
		return "interrupted"
	case errors.Is(err, feature.ErrUnavailable) && e.flags.Server != "" && e.client == nil && !e.flags.Offline:
		return err.Error() + "; start spatialserver there, or use --offline to read the cache"
	}
	return err.Error()
}

// open opens the database, which Main closes.
func (e *env) open(create bool) (c *client.Client, err error) {
	mode := client.Online
	if e.flags.Offline {
		mode = client.Offline
	}
	e.flags.Progress = e.sending.show
	e.client, err = e.flags.Open(e.ctx, mode, create, tell)
	return e.client, err
}

// printf leaves a failure to write for the flush to report.
func (e *env) printf(format string, args ...any) { _, _ = fmt.Fprintf(e.out, format, args...) }
