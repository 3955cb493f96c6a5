package client_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestAProgramThatImportsClientDoesNotLinkTheDriverOfPostgreSQL(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	testkit.Check(t, err)
	linked := strings.Fields(string(out))
	testkit.Equal(t, "the engine, for local files, is linked", slices.Contains(linked, "cairn/internal/server/engine"), true)
	for _, path := range linked {
		if strings.Contains(path, "jackc/") {
			t.Errorf("%s is linked", path)
		}
	}
}

func TestTheURLOfPostgreSQLIsRefusedAndNotRepeated(t *testing.T) {
	_, err := client.Open(t.Context(), client.Options{Database: "postgres://cairn:secret@127.0.0.1:1/gis"})
	testkit.Fails(t, err, feature.ErrInvalid, "serve it with spatialserver")
	testkit.Equal(t, "the password is shown", strings.Contains(err.Error(), "secret"), false)
}
