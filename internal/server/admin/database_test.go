package admin

import "testing"

func TestDescribeLeavesOutPasswords(t *testing.T) {
	for db, want := range map[string]string{
		"team.db":                               "team.db",
		"postgres://cairn:secret@host:5432/gis": "postgres://host:5432/gis",
		"postgres://host/gis?password=secret":   "postgres://host/gis",
		"postgres://cairn:1/secret@host/gis":    "postgres://…",
		"postgres://cairn:sec%ret@host/gis":     "postgres://…",
	} {
		if got := Describe(db); got != want {
			t.Errorf("%s is described as %s", db, got)
		}
	}
}
