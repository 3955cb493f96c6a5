package desktop

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/adrg/xdg"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/queue"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "cairn-desktop-")
	if err != nil {
		panic(err)
	}
	xdg.DataHome, xdg.ConfigHome = dir, dir
	code := m.Run()
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// A user works a desktop from the test's goroutine, which stands for the UI's.
type user struct {
	*Desktop
	t      testing.TB
	posted *queue.Queue[func()]
}

// squares is two by two squares of a hundredth of a degree from (1, 1), with n = 1 to 4.
func squares(t *testing.T) (*testserver.Server, *client.Client) {
	s := testserver.Start(t, server.Options{})
	c, err := client.Open(t.Context(), client.Options{Server: s.Address, Author: "colleague"})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	var features []feature.Feature
	edges := [...]float64{1, 1.01, 1.02}
	for i := range 4 {
		f := testkit.With(testkit.Rectangle(edges[i%2], edges[i/2], edges[i%2+1], edges[i/2+1]), "n", feature.Int(int64(i+1)))
		f.Set("name", feature.Text([]string{"b", "A", "50% off", "c"}[i]))
		features = append(features, f)
	}
	_, err = c.Import(t.Context(), "", testkit.Layer("squares", features...))
	testkit.Check(t, err)
	return s, c
}

func sit(t testing.TB, server, dir string) *user {
	u := &user{t: t, posted: queue.New[func()]()}
	path := filepath.Join(dir, "settings.json")
	settings, err := LoadSettings(path)
	testkit.Check(t, err)
	u.Desktop = New(config.Flags{CacheDir: dir}, settings, path, func(run func()) { u.posted.Put(run) })
	t.Cleanup(u.Close)
	u.Resize(600, 400, 1)
	u.Open(Source{Server: server}, false, nil)
	u.until("there is a picture", func() bool { return u.Picture != nil && u.Link.State != Connecting })
	u.settle()
	return u
}

func (u *user) until(what string, holds func() bool) {
	u.t.Helper()
	testkit.Eventually(u.t, what, func() bool {
		ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
		defer cancel()
		batch, _ := u.posted.Take(ctx)
		for _, run := range batch {
			run()
		}
		return holds()
	})
}

func (u *user) settle() {
	u.t.Helper()
	u.until("the jobs are done", func() bool { return len(u.Jobs) == 0 })
}

func (u *user) at(lon, lat float64) Point { return u.View.Point(feature.Position{Lon: lon, Lat: lat}) }

// near is a few pixels off a place, as a hand would be.
func (u *user) near(lon, lat float64) Point { p := u.at(lon, lat); return Point{p.X + 3, p.Y - 2} }

func (u *user) click(points ...Point) {
	for _, p := range points {
		u.Click(p, false)
	}
	u.settle()
}

func (u *user) drag(from, to Point) {
	u.Drag(from, to, false)
	u.Drop(false)
	u.settle()
}

func (u *user) selected(want ...feature.ID) {
	u.t.Helper()
	if u.settle(); !slices.Equal(u.Selection.ids(), want) {
		u.t.Fatalf("selected %v, want %v; notice %v", u.Selection.ids(), want, u.Notice)
	}
}

func (u *user) pending(want ...feature.ID) {
	u.t.Helper()
	u.settle()
	var ids []feature.ID
	for _, p := range u.Editing.Pending {
		ids = append(ids, p.ID)
	}
	if !slices.Equal(ids, want) {
		u.t.Fatalf("pending %v, want %v; notice %v", ids, want, u.Notice)
	}
}

func (u *user) set(id feature.ID, field string, v feature.Value) {
	l, _ := u.Active()
	var seen []feature.Feature
	testkit.Check(u.t, u.session.view(u.t.Context(), func(tx *client.Tx) (err error) {
		seen, err = tx.GetAll(l.Name, []feature.ID{id})
		return err
	}))
	u.Enter(l, Entry{l.Fields[slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == field })], v, seen})
	u.settle()
}

func stored(t *testing.T, c *client.Client, id feature.ID) feature.Feature {
	t.Helper()
	f, _, err := c.Get(t.Context(), "squares", id)
	testkit.Check(t, err)
	return f
}

func store(t *testing.T, c *client.Client, id feature.ID, field string, v feature.Value) {
	f := stored(t, c, id)
	f.Set(field, v)
	_, err := c.Update(t.Context(), func(tx *client.Tx) error { return tx.Update("squares", f) })
	testkit.Check(t, err)
}
