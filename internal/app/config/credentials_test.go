package config

import (
	"os"
	"strings"
	"testing"

	"github.com/adrg/xdg"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestATokenGoesOnlyToItsServers(t *testing.T) {
	t.Cleanup(xdg.Reload)
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("CAIRN_TOKEN", "")
	xdg.Reload()
	key := strings.Repeat("ab", 32)
	for _, invitation := range []string{"cairn://old@a:1,b:1/" + key, "Here: <cairn://pinned@a:1,\r\n b:1/" + key + ">\n", "cairn://unpinned@c:1/unpinned"} {
		_, err := Join(invitation)
		testkit.Check(t, err)
	}
	for servers, want := range map[string]string{"a:1,b:1": "pinned", "b:1": "pinned", "x:1,a:1": "pinned", "c:1": "unpinned", "c:1,x:1": "", "a:2": ""} {
		c, err := Flags{Server: servers}.Credentials()
		if testkit.Check(t, err); c.Token != want || (c.Fingerprint == key) != (want == "pinned") || (c.RootCAs != nil) != (want == "unpinned") {
			t.Errorf("%s gets the token %q and the fingerprint %q", servers, c.Token, c.Fingerprint)
		}
	}
	testkit.Check(t, os.WriteFile(CredentialsFile(), []byte(`{"format":2}`), 0o600))
	_, err := Join("cairn://new@a:1/unpinned")
	testkit.Fails(t, err, feature.ErrNewerFormat, "upgrade")
}
