package client_test

import (
	"errors"
	"reflect"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestOfflineAnswersAreWholeOrRefused(t *testing.T) {
	s, _ := team(t, 0)
	options := client.Options{Server: s.Address, CacheDir: t.TempDir()}
	c := open(t, options)
	emptyGround := feature.Box{West: -60, South: -60, East: -50, North: -50}
	want := window(t, c, southWest)
	window(t, c, emptyGround)

	second := open(t, options)
	testkit.Equal(t, "features in a second program on the folder", len(window(t, second, southWest)), 100)
	options.Mode = client.Offline
	_, err := client.Open(t.Context(), options)
	testkit.Fails(t, err, feature.ErrUnavailable, "in use by another program")

	testkit.Check(t, errors.Join(c.Close(), s.Stop()))
	c = open(t, options)
	testkit.Equal(t, "the same answer", reflect.DeepEqual(window(t, c, southWest), want), true)
	testkit.Equal(t, "features on empty ground", len(window(t, c, emptyGround)), 0)
	part, err := testkit.Collect(c.Query(t.Context(), "grid", feature.Query{}))
	testkit.Fails(t, err, feature.ErrUnavailable, "does not hold all")
	testkit.Equal(t, "features given out", len(part), 0)
	_, err = c.Update(t.Context(), setting(1, "n", feature.Int(1)))
	testkit.Fails(t, err, feature.ErrUnavailable, "offline")
	testkit.Check(t, c.Close())

	options.Mode = client.Online
	_, err = client.Open(t.Context(), options)
	testkit.Fails(t, err, feature.ErrUnavailable, "cannot reach the server at "+s.Address)

	options.Mode = client.OnlineIfPossible
	c = open(t, options)
	testkit.Equal(t, "features while the server is down", len(window(t, c, southWest)), 100)
	s.Resume(t)
	testkit.Eventually(t, "it is online", func() bool { return c.Status().Online })
	testkit.Equal(t, "features once it is back", len(window(t, c, feature.World())), 10000)
}
