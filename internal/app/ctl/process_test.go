package ctl

import "testing"

func TestProcessCommand(t *testing.T) {
	d := newFileDesk(t, map[string]string{"wells.csv": "lon,lat,kind,depth\n1,1,a,2\n1.0001,1,a,3\n2,2,b,5\n"})
	d.expect("import wells.csv", 0, "3 features")
	d.expect("process", 0, "convex-hull", "--distance METRES [--segments COUNT]")
	d.expect("process buffer wells --distance 20 --ids 1 -o reach", 0, `Made "reach", with 1 feature.`)
	d.expect("process select wells reach", 0, "1\n2\n")
	d.expect("process dissolve wells --by kind --sum depth --bbox 0,0,1.5,1.5 -o sums", 0, "1 feature")
	d.expect("query sums", 0, `{"kind":"a","depth":5}`)
	d.expect("process recipe reach", 0, `Buffer: "wells" (1 selected), distance 20 m`)
	d.expect("process again reach", 0, `Made "reach"`)
	d.expect("process again reach --distance 3", 2, "takes only a layer")
	d.expect("process again wells", 1, "was not made by a tool")
	d.expect("process dissolve wells --sum kind -o wrong", 1, "feature 1", "not a number")
	d.expect("process smooth wells -o wrong", 2, `no tool "smooth"`)
	d.expect("process explode wells", 2, "--output")
}
