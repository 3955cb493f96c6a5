package server_test

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"google.golang.org/grpc"

	"cairn/client"
	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/app/admincmd"
	"cairn/internal/base/contact"
	"cairn/internal/local/dial"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// A team is a server with one user of each role, named after it, and the layer wells.
type team struct {
	*server.Server
	t     testing.TB
	db    string
	users map[string]dial.Credentials
}

func newTeam(t testing.TB, options server.Options) *team {
	m := &team{t: t, db: filepath.Join(t.TempDir(), "team.db"), users: map[string]dial.Credentials{}}
	for _, role := range []string{"reader", "editor", "admin"} {
		m.invite(role, role)
	}
	m.launch(options)
	m.add("wells", testkit.With(testkit.Point(1, 1), "depth", feature.Int(10)))
	return m
}

func (m *team) launch(options server.Options) {
	options.DB, options.Listen = m.db, cmp.Or(options.Listen, "127.0.0.1:0")
	s, err := server.Launch(context.WithoutCancel(m.t.Context()), options)
	testkit.Check(m.t, err)
	m.t.Cleanup(func() { testkit.Check(m.t, s.Stop()) })
	m.Server, s.Address = s, "127.0.0.1"+s.Address[strings.LastIndex(s.Address, ":"):]
}

func (m *team) add(layer string, features ...feature.Feature) {
	bridge, err := databridge.DialWith(m.Address, databridge.Credentials(m.users["admin"]))
	testkit.Check(m.t, err)
	defer bridge.Close()
	_, err = bridge.Import(m.t.Context(), feature.Note{Author: "someone else"}, testkit.Layer(layer, features...))
	testkit.Check(m.t, err)
}

// try runs an admin command as the owner of the file.
func (m *team) try(args ...string) (string, error) {
	command, err := kong.Must(&admincmd.Commands{}).Parse(args)
	if err != nil {
		return "", err
	}
	var out bytes.Buffer
	err = command.Run(&admincmd.Env{Context: m.t.Context(), Out: &out, Notes: io.Discard, Target: func() (admincmd.Target, error) { return admincmd.Target{DB: m.db}, nil }})
	return out.String(), err
}

func (m *team) run(args ...string) string {
	m.t.Helper()
	out, err := m.try(args...)
	testkit.Check(m.t, err)
	return out
}

func (m *team) invite(name, role string) {
	invitation, err := contact.ParseInvitation(m.run("invite", name, "--role", role, "--address", "127.0.0.1:7447"))
	testkit.Check(m.t, err)
	m.users[name] = dial.Credentials{Token: invitation.Token, Fingerprint: invitation.Fingerprint}
}

func (m *team) connect(credentials dial.Credentials) *grpc.ClientConn {
	conn, err := dial.Connect(m.Address, credentials)
	testkit.Check(m.t, err)
	m.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (m *team) calls(user string) cairnv1.CairnServiceClient {
	return cairnv1.NewCairnServiceClient(m.connect(m.users[user]))
}

func (m *team) openWith(credentials dial.Credentials) (*client.Client, error) {
	c, err := client.Open(m.t.Context(), client.Options{Server: m.Address, Credentials: databridge.Credentials(credentials), Author: "someone else"})
	if err == nil {
		m.t.Cleanup(func() { testkit.Check(m.t, c.Close()) })
	}
	return c, err
}

func (m *team) open(user string) *client.Client {
	m.t.Helper()
	c, err := m.openWith(m.users[user])
	testkit.Check(m.t, err)
	return c
}

func depth(ctx context.Context, c *client.Client) (n int64, err error) {
	err = c.View(ctx, func(tx *client.Tx) error {
		f, _, err := tx.Get("wells", 1)
		if err == nil {
			n = f.Attributes[0].Value.Int()
		}
		return err
	})
	return n, err
}

func deepen(ctx context.Context, c *client.Client) error {
	_, err := c.Update(ctx, func(tx *client.Tx) error {
		f, _, err := tx.Get("wells", 1)
		if err != nil {
			return err
		}
		f.Attributes[0].Value = feature.Int(f.Attributes[0].Value.Int() + 1)
		return tx.Update("wells", f)
	})
	return err
}

// insertNoise commits a new layer of features that cannot be compressed.
func insertNoise(ctx context.Context, c *client.Client, count, size int) error {
	_, err := c.Update(ctx, func(tx *client.Tx) error {
		err := tx.CreateLayer(feature.Layer{Name: "noise", Fields: []feature.Field{{Name: "noise", Type: feature.TypeBytes}}})
		for i := 0; i < count && err == nil; i++ {
			_, err = tx.Insert("noise", testkit.With(testkit.Point(float64(i%1000)/100, float64(i/1000)/100), "noise", feature.Bytes(noise(size))))
		}
		return err
	})
	return err
}

func wantDepth(t *testing.T, c *client.Client, want int64) {
	t.Helper()
	got, err := depth(t.Context(), c)
	if testkit.Check(t, err); got != want {
		t.Fatalf("the depth is %d, want %d", got, want)
	}
}
