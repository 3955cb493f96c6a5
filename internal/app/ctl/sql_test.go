package ctl

import (
	"bufio"
	"cmp"
	"path/filepath"
	"strings"
	"testing"

	"cairn/internal/app/config"
)

// sqlRun runs a command on the database in dir, and returns what it printed.
func sqlRun(t *testing.T, dir string, offline bool, input string, run func(*env) error) string {
	t.Helper()
	var out strings.Builder
	flags := config.Flags{DB: filepath.Join(dir, "test.db"), CacheDir: dir, Memory: 1 << 20, Disk: 1 << 20}
	e := &env{ctx: t.Context(), flags: &commandLine{Flags: flags, Offline: offline}, in: strings.NewReader(input), out: bufio.NewWriter(&out)}
	if err := run(e); err != nil {
		out.WriteString(err.Error())
	}
	if err := cmp.Or(e.out.Flush(), e.client.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestSQLInBatchAndAsACommand(t *testing.T) {
	const query = "SELECT name, AVG(n) mean FROM t GROUP BY 1"
	dir := t.TempDir()
	replies := strings.Split(sqlRun(t, dir, false, `
		{"op":"create_layer","layer":"t","fields":[{"name":"name","type":"text"},{"name":"n","type":"int"}]}
		{"op":"sql","query":"`+query+`"}
		{"op":"begin"}
		{"op":"insert","layer":"t","feature":{"properties":{"name":"=a\tb","n":2}}}
		{"op":"sql","query":"SELECT COUNT(*) FROM t"}
		{"op":"commit"}
		{"op":"sql","query":"`+query+`"}
		{"op":"sql","query":"SELECT COUNT(*) FROM t","bbox":[0,0,1,1]}
		{"op":"sql","query":"SELECT MAX(m) FROM t"}`, new(batchCommand).Run), "\n")
	for line, want := range map[int]string{
		1: `"columns":["name","mean"],"rows":[],"match":"disjoint"`, 4: `"rows":[[1]]`, 6: `"rows":[["=a\tb",2.0]],"match":"containing"`,
		7: `"rows":[[0]]`, 8: `"error":"invalid","message":"query, column 12: there is no field`,
	} {
		if !strings.Contains(replies[line], want) {
			t.Errorf("reply %d is %s, and lacks %s", line, replies[line], want)
		}
	}
	for _, c := range []struct {
		cmd     sqlCommand
		offline bool
		want    string
	}{
		{sqlCommand{Query: query, Pin: true}, false, "name  mean\n=a b  2\n"},
		{sqlCommand{Query: query, CSV: true}, true, "name,mean\n'=a\tb,2\n"},
		{sqlCommand{Query: query, JSON: true}, false, `{"ok":true,"columns":["name","mean"],"rows":[["=a\tb",2.0]],"match":"containing","source":"from the cache"}` + "\n"},
		{sqlCommand{Pinned: true}, true, query + "\n"},
		{sqlCommand{Query: query, Unpin: true}, true, ""},
		{sqlCommand{Query: query, Unpin: true}, false, "that query is not pinned"},
	} {
		if got := sqlRun(t, dir, c.offline, "", c.cmd.Run); got != c.want {
			t.Errorf("%+v printed %q, want %q", c.cmd, got, c.want)
		}
	}
}
