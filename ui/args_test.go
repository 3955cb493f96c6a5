package ui

import (
	"testing"

	"github.com/adrg/xdg"

	"cairn/internal/desk"
)

func TestTheCommandLineChoosesTheSource(t *testing.T) {
	xdg.ConfigHome = t.TempDir()
	last := desk.Settings{Source: desk.Source{Server: "127.0.0.1:1"}}
	for _, c := range []struct {
		args []string
		want desk.Source
	}{{nil, last.Source}, {[]string{"parcels.shp"}, desk.Source{}}, {[]string{"--db", "a.db", "parcels.shp"}, desk.Source{File: "a.db"}}} {
		if flags, _, _, _ := parseArgs(c.args); flags == nil || flags.source(last) != c.want {
			t.Errorf("%v gave %+v, want %v", c.args, flags, c.want)
		}
	}
	// The window's title and the settings would show the token.
	for _, args := range [][]string{{"--server", "token@127.0.0.1:1"}, {"cairn://token@127.0.0.1:1/unpinned"}} {
		if flags, _, code, _ := parseArgs(args); flags != nil || code != 2 {
			t.Errorf("%v was accepted", args)
		}
	}
}
