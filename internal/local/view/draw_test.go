package view

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

func TestMapsShareARequestThatIsUnderWay(t *testing.T) {
	server, _ := testsession.Team(t, 100)
	c, first, spy := watched(t, server.Address, -1)
	second, both := first.maps.New(), make(chan struct{})
	defer second.Close()
	spy.onNeeded = func() { <-both }
	var frames [2]Frame
	var drawing errgroup.Group
	for i, m := range []*Map{first, second} {
		drawing.Go(func() (err error) {
			frames[i], err = m.Draw(t.Context(), sceneAt(0.2), nil)
			return err
		})
	}
	testkit.Eventually(t, "both are waiting", func() bool {
		flights := &first.maps.flights
		flights.mu.Lock()
		defer flights.mu.Unlock()
		return slices.ContainsFunc(slices.Collect(maps.Values(flights.slots)), func(s *slot) bool { return s.flight.views == 2 })
	})
	close(both)
	testkit.Check(t, drawing.Wait())
	testkit.Equal(t, "round trips", c.Traffic.RoundTrips.Load(), 1)
	testkit.Equal(t, "the same picture", bytes.Equal(frames[0].Image.Pix, frames[1].Image.Pix), true)
}

func TestAViewAfterACommitDoesNotWaitForPagesFromBeforeIt(t *testing.T) {
	server, colleague := testsession.Team(t, 100)
	_, early, spy := watched(t, server.Address, -1)
	late, reached, release := early.maps.New(), make(chan struct{}), make(chan struct{})
	defer late.Close()
	var held atomic.Bool
	spy.onNeeded = func() {
		if !held.Swap(true) {
			close(reached)
			<-release
		}
	}
	scene := sceneAt(0.2)
	scene.Width, scene.Height = 64, 40 // which one page covers
	var drawing errgroup.Group
	drawing.Go(func() error { _, err := early.Draw(t.Context(), scene, nil); return err })
	<-reached
	colleague.Do(t, testsession.Changing(1, func(f *feature.Feature) { f.Geometry = testkit.Line(0, 0, 1, 1) }))

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	got, err := late.Draw(ctx, scene, nil)
	close(release)
	testkit.Check(t, errors.Join(err, drawing.Wait()))
	_, fresh, _ := watched(t, server.Address, -1)
	want, err := fresh.Draw(ctx, scene, nil)
	testkit.Check(t, err)
	testkit.Equal(t, "the picture of a new client", bytes.Equal(got.Image.Pix, want.Image.Pix), true)
}

func TestAMapIsWokenOnlyByCommitsThatShowInIt(t *testing.T) {
	server, colleague := testsession.Team(t, 100)
	c, m, _ := watched(t, server.Address, -1)
	c.Find(t, feature.Query{}) // so that the client hears of both commits
	<-m.Changed()              // the welcome
	before := drawAt(t, m, 0.2)
	const farAway, inView = 10000, 3631
	colleague.Do(t, func(tx *transaction.Tx) error { return tx.Delete("grid", farAway) })
	testkit.Equal(t, "pages fetched again", drawAt(t, m, 0.2).FromServer, 0)
	testkit.Equal(t, "signals", len(m.Changed()), 0)
	colleague.Do(t, func(tx *transaction.Tx) error { return tx.Delete("grid", inView) })
	<-m.Changed()
	testkit.Equal(t, "the picture is as it was", bytes.Equal(drawAt(t, m, 0.2).Image.Pix, before.Image.Pix), false)
}
