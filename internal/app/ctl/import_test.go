package ctl

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A fileDesk runs commands on a database of its own, in a folder of its own.
type fileDesk struct{ *testing.T }

func newFileDesk(t *testing.T, files map[string]string) fileDesk {
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return fileDesk{t}
}

// expect checks the exit code, and that each text is on standard output or standard error.
func (d fileDesk) expect(command string, code int, texts ...string) {
	d.Helper()
	capture, err := os.Create(filepath.Join(d.TempDir(), "output"))
	if err != nil {
		d.Fatal(err)
	}
	defer capture.Close()
	stdout, stderr := os.Stdout, os.Stderr
	os.Stdout, os.Stderr = capture, capture
	got := Main(strings.Fields("--db map.db --cache-dir cache " + command))
	os.Stdout, os.Stderr = stdout, stderr
	output, _ := os.ReadFile(capture.Name())
	for _, text := range texts {
		if got != code || !strings.Contains(string(output), text) {
			d.Errorf("%s: exit %d with %q, want %d with %q", command, got, output, code, text)
		}
	}
}

func TestImportCommand(t *testing.T) {
	d := newFileDesk(t, map[string]string{
		"wells.csv": "name;x;y\n\xcc\xee\xf1\xf2;500000;0\ndry;;\n",
		"walk.gpx":  `<gpx><wpt lat="1" lon="1"/><rte><rtept lat="95" lon="1"/></rte></gpx>`,
	})
	d.expect("import wells.csv", 1, "--encoding")
	d.expect("import wells.csv --encoding 1251", 1, "line 2", "--crs")
	d.expect("import wells.csv --encoding 1251 --crs EPSG:32631", 0, `Imported 2 features into "wells"`, "warning: a feature without geometry")
	d.expect("query wells", 0, `"name":"Мост"`)
	d.expect("import wells.csv --encoding 1251 --crs EPSG:32631", 1, "--append or --replace")
	d.expect("import wells.csv --append --replace", 2, "--append")
	d.expect("import walk.gpx", 1, `layer "routes"`)
	d.expect("query waypoints", 1, "waypoints")
}

func TestImportByKey(t *testing.T) {
	d := newFileDesk(t, map[string]string{"monday.csv": "code,depth,x,y\na,1,0,0\nb,2,0,0\nc,3,0,0\n", "tuesday.csv": "code,depth,x,y\nd,4,0,0\nc,3,0,0\nb,3,0,0\n"})
	d.expect("import monday.csv --layer wells --key code", 1, "--key needs --replace")
	d.expect("import monday.csv --layer wells --replace --key code", 0, "Imported 3 features")
	d.expect("import tuesday.csv --layer wells --replace --key depth", 1, `feature 3: its key "depth" is "3", as is that of feature 2`)
	d.expect("import tuesday.csv --layer wells --replace --key code", 0, "Imported 3 features")
	d.expect("import tuesday.csv --layer wells --replace --key code", 0, `nothing in "wells" differs`)
	d.expect("log -n 1", 0, "revision 2", "wells 1: deleted\n    wells 2: depth 2 → 3\n    wells 4: added\n")
	d.expect("revert 2", 0, "Reverted revision 2 as revision 3.")
}
