package ui

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/adrg/xdg"

	"cairn/internal/app/desktop"
)

func TestTheCommandLineChoosesTheSource(t *testing.T) {
	xdg.ConfigHome = t.TempDir()
	last := desktop.Settings{Source: desktop.Source{Server: "127.0.0.1:1"}}
	for _, c := range []struct {
		args []string
		want desktop.Source
	}{{nil, last.Source}, {[]string{"parcels.shp"}, desktop.Source{}}, {[]string{"--db", "a.db", "parcels.shp"}, desktop.Source{File: "a.db"}}} {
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

func TestCompletionIsAFlagAndHidesNoFile(t *testing.T) {
	xdg.ConfigHome = t.TempDir()
	out, err := os.Create(filepath.Join(t.TempDir(), "script"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	stdout := os.Stdout
	os.Stdout = out
	flags, _, code, _ := parseArgs([]string{"--completion", "bash"})
	os.Stdout = stdout
	if script, _ := os.ReadFile(out.Name()); flags != nil || code != 0 || !strings.Contains(string(script), filepath.Base(os.Args[0])+" __complete") {
		t.Errorf("got code %d and the script %q", code, script)
	}
	files := []string{"completion", "bash"}
	if flags, _, _, _ := parseArgs(files); flags == nil || !slices.Equal(flags.Files, files) {
		t.Errorf("%v gave %+v", files, flags)
	}
}
