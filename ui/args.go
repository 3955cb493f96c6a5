package ui

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/alecthomas/kong"

	"cairn/feature"
	"cairn/internal/app/completion"
	"cairn/internal/app/config"
	"cairn/internal/app/desktop"
)

type commandLine struct {
	config.Flags
	Files []string `arg:"" optional:"" name:"file" help:"Files to import: into --server or --db, or else into your own database."`
	// A command would hide a file of its name.
	Completion *string `enum:"bash,zsh,fish" placeholder:"SHELL" help:"Print the script that completes flags in bash, zsh or fish."`
}

// parseArgs returns no flags if the program is to end with the code. Trouble is for the window to show.
func parseArgs(args []string) (flags *commandLine, settings desktop.Settings, code int, trouble error) {
	flags, name := &commandLine{}, filepath.Base(os.Args[0]) // in packages it is cairn-desktop
	parser := kong.Must(flags, kong.Name(name), kong.Description("Cairn's map. Without --server or --db it opens what it had open last."))
	completion.Answer(parser, args)
	command, err := parser.Parse(args)
	if slices.ContainsFunc(args, config.IsInvitation) || desktop.IsSecret(flags.Server) {
		err = errors.New("an invitation is secret, so paste it into Team → Join with an invitation")
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v; see %[1]s --help\n", name, err)
		return nil, settings, 2, nil
	}
	if flags.Completion != nil {
		if err := (&completion.Command{Shell: *flags.Completion}).Run(command); err != nil {
			fmt.Fprintln(os.Stderr, name+":", err)
			code = 1
		}
		return nil, settings, code, nil
	}
	if settings, trouble = desktop.LoadSettings(config.SettingsFile()); errors.Is(trouble, feature.ErrNewerFormat) {
		fmt.Fprintln(os.Stderr, name+":", trouble)
		return nil, settings, 1, nil
	}
	return flags, settings, 0, trouble
}

// source never lets a file go into a team's database just because that was open last.
func (c *commandLine) source(settings desktop.Settings) desktop.Source {
	if c.Server != "" || c.DB != "" || len(c.Files) > 0 {
		return desktop.Source{Server: c.Server, File: c.DB}
	}
	return settings.Source
}
