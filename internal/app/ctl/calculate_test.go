package ctl

import "testing"

func TestCalculateCommand(t *testing.T) {
	d := newFileDesk(t, map[string]string{"wells.csv": "depth,lon,lat\n10,1,1\n25,2,2\n"})
	d.expect("import wells.csv", 0, "2 features")
	d.expect("calculate wells level -depth/2 --type float", 0, `Added the float field "level". Calculated 2 features, and changed 2 values as revision 2.`)
	d.expect("query wells --where level*2=-25", 0, `"level":-12.5`)
	d.expect("log -n 1", 0, "Calculate level = -depth/2")
	d.expect("calculate wells level -depth/2", 0, "changed 0 values.")
	d.expect("calculate wells level 1 --type text", 1, "change its type first")
	d.expect("calculate wells level 1 --type real", 2, "not a type")
	d.expect("calculate wells level 1+rond(depth)", 1, `expression, column 3: there is no function "rond"`)
	d.expect("revert 2", 0, "3")
	d.expect("query wells --where level=1", 1, `no field "level"`)

	d.expect("pin all", 0, "all")
	d.expect("--offline calculate wells level 1", 1, "add it while connected")
	d.expect("--offline calculate wells depth depth+1 --where $x>1", 0, "changed 1 value; the edits are pending")
	d.expect("--offline calculate wells depth depth*2", 0, "changed 2 values")
	d.expect("sync", 0, "Committed 2 edits")
	d.expect("query wells", 0, `"depth":20`, `"depth":52`)
}
