package ctl

import "testing"

func TestAMistakeInTheCommandLineExitsWith2(t *testing.T) {
	d := newFileDesk(t, nil)
	for command, problem := range map[string]string{
		"query wells --within 5":                "need --point",
		"query wells --point 1,2 --nearest 0":   "at least 1",
		"query wells --point 1,2 --within -1":   "not a distance",
		"query wells --intersects POINT(1)":     "takes a GeoJSON geometry",
		"export wells -o wells.csv --nearest 1": "need --point",
		"sql":                                   "either a query",
	} {
		d.expect(command, 2, problem)
	}
}
