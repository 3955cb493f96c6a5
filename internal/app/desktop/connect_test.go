package desktop

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"cairn/feature"
	"cairn/internal/app/admincmd"
	"cairn/internal/base/contact"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// administer runs an admin's command on the server's machine, and returns what it printed.
func administer(t *testing.T, s *testserver.Server, args ...string) string {
	var out bytes.Buffer
	command, err := kong.Must(&admincmd.Commands{}).Parse(args)
	testkit.Check(t, err)
	testkit.Check(t, command.Run(&admincmd.Env{Context: t.Context(), Out: &out, Notes: io.Discard, Target: func() (admincmd.Target, error) { return admincmd.Target{DB: s.Path}, nil }}))
	return strings.TrimSpace(out.String())
}

func (u *user) connect(text string) (err error) {
	answered := false
	u.Connect(text, func(problem error) { answered, err = true, problem })
	u.until("it has tried", func() bool { return answered && u.Link.State != Connecting })
	return err
}

func TestAnInvitationConnectsAndAReaderKeepsTheirEdits(t *testing.T) {
	s, _ := squares(t)
	dir := t.TempDir()
	u := sit(t, s.Address, dir)
	invitation := administer(t, s, "invite", "reader1", "--role", "reader", "--address", s.Address)
	parts, err := contact.ParseInvitation(invitation)
	testkit.Check(t, err)
	u.until("a stranger is refused", func() bool { return u.Describe() == "Refused by the server" })

	testkit.Fails(t, u.connect("nowhere"), feature.ErrInvalid, "HOST:PORT")
	for _, mangled := range []string{invitation[3:], invitation[:len(invitation)-3]} {
		if err := u.connect(mangled); err == nil || strings.Contains(err.Error(), parts.Token) {
			t.Errorf("part of an invitation gave %v", err)
		}
	}
	testkit.Check(t, u.connect(" "+invitation+"\n"))
	u.until("it is connected", func() bool { return u.Describe() == "Connected to "+s.Address+" · working from the cache" })

	u.set(1, "n", feature.Int(5))
	u.Commit("")
	if u.pending(1); !strings.HasPrefix(u.Notice.Text, "Your changes are kept") || !strings.Contains(u.Notice.Text, "reader1 is a reader") {
		t.Errorf("the notice is %q", u.Notice.Text)
	}
	administer(t, s, "role", "reader1", "editor")
	u.Commit("")
	u.pending()

	administer(t, s, "revoke", "reader1")
	u.until("the user is told", func() bool { return u.Link.Denied() && strings.Contains(u.Notice.Text, "revoked") })
	u.Close()
	settings, err := os.ReadFile(filepath.Join(dir, "settings.json"))
	if testkit.Check(t, err); bytes.Contains(settings, []byte(parts.Token)) || !bytes.Contains(settings, []byte(s.Address)) {
		t.Errorf("the settings are %s", settings)
	}
}
