package ui

import (
	"errors"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"cairn/feature"
	"cairn/internal/desk"
	"cairn/internal/home"
)

type commandLine struct {
	home.Flags
	Files []string `arg:"" optional:"" name:"file" help:"Files to import: into --server or --db, or else into your own database."`
}

// parseArgs returns no flags if the program is to end with the code. Trouble is for the window to show.
func parseArgs(args []string) (flags *commandLine, settings desk.Settings, trouble error, code int) {
	flags = &commandLine{}
	parser := kong.Must(flags, kong.Name("desktop"), kong.Description("Cairn's map. Without --server or --db it opens what it had open last."))
	if _, err := parser.Parse(args); err != nil {
		fmt.Fprintf(os.Stderr, "desktop: %v; see desktop --help\n", err)
		return nil, settings, nil, 2
	}
	if settings, trouble = desk.LoadSettings(home.SettingsFile()); errors.Is(trouble, feature.ErrNewerFormat) {
		fmt.Fprintln(os.Stderr, "desktop:", trouble)
		return nil, settings, nil, 1
	}
	return flags, settings, trouble, 0
}

// source never lets a file go into a team's database just because that was open last.
func (c *commandLine) source(settings desk.Settings) desk.Source {
	if c.Server != "" || c.DB != "" || len(c.Files) > 0 {
		return desk.Source{Server: c.Server, File: c.DB}
	}
	return settings.Source
}
