package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"cairn/client"
	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
)

func TestGDALReadsOGCFeatures(t *testing.T) {
	dir := t.TempDir()
	db, certificate := filepath.Join(dir, "team.db"), filepath.Join(dir, "cairn.pem")
	admin := func(args ...string) []byte {
		out, err := exec.CommandContext(t.Context(), filepath.Join(bin, "spatialserver"), append(args, "--db", db)...).Output()
		testkit.Check(t, err)
		return out
	}
	user, err := contact.ParseInvitation(string(admin("invite", "editor1", "--role", "editor", "--address", "localhost:7447")))
	testkit.Check(t, err)
	testkit.Check(t, os.WriteFile(certificate, admin("certificate"), 0o600))
	s, err := server.Launch(context.WithoutCancel(t.Context()), server.Options{DB: db, Listen: "127.0.0.1:0", OGC: "127.0.0.1:0"})
	testkit.Check(t, err)
	defer func() { testkit.Check(t, s.Stop()) }()
	c, err := client.Open(t.Context(), client.Options{Server: s.Address, Credentials: databridge.Credentials{Token: user.Token}})
	testkit.Check(t, err)
	defer c.Close()
	var wells []feature.Feature
	for i := range 95 {
		wells = append(wells, testkit.With(testkit.Point(float64(i), 1.5), "name", feature.Text(fmt.Sprint("井 ", i))))
	}
	_, err = c.Import(t.Context(), "", testkit.Layer("wells", wells...))
	testkit.Check(t, err)

	convert := func(auth string, args ...string) (string, error) {
		args = append([]string{"-f", "CSV", "-lco", "GEOMETRY=AS_XY", "-oo", "PAGE_SIZE=10", "/vsistdout/", "OAPIF:https://" + s.OGCAddress, "wells"}, args...)
		command := exec.CommandContext(t.Context(), "ogr2ogr", args...)
		command.Env = append(os.Environ(), "CURL_CA_BUNDLE="+certificate, auth)
		out, err := command.CombinedOutput()
		return string(out), err
	}
	if out, err := convert("GDAL_HTTP_USERPWD=editor1:" + user.Token); err != nil || strings.Count(out, "\n") != 96 || !strings.HasSuffix(out, ",1.5,井 94\n") {
		t.Errorf("the whole layer: %v\n%s", err, out)
	}
	if out, err := convert("GDAL_HTTP_HEADERS=Authorization: Bearer "+user.Token, "-spat", "20.5", "1", "45.5", "2"); err != nil || strings.Count(out, "\n") != 26 {
		t.Errorf("a box: %v\n%s", err, out)
	}
	admin("revoke", "editor1")
	if out, err := convert("GDAL_HTTP_USERPWD=editor1:" + user.Token); err == nil || !strings.Contains(out, "401") {
		t.Errorf("a revoked token: %v\n%s", err, out)
	}
}
