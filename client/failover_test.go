package client_test

import (
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestFailover(t *testing.T) {
	faults := map[string]func(*slowlink.Link){"killed": (*slowlink.Link).Cut, "frozen": func(r *slowlink.Link) { r.Hold(slowlink.Up, slowlink.Down) }}
	for name, fail := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, ctx := testserver.Start(t, server.Options{Lease: time.Second}), t.Context()
			first, second := s.SlowLink(t, 0), s.SlowLink(t, 0)
			options := client.Options{Server: first.Address() + ", " + second.Address()}
			c, err := client.Open(ctx, options)
			testkit.Check(t, err)
			defer c.Close()
			_, err = c.Import(ctx, "", testkit.Layer("seen", feature.Feature{}), testkit.Layer("unseen", feature.Feature{}))
			testkit.Check(t, err)
			read := func(layer string) (roundTrips int64) {
				before := c.Stats().RoundTrips
				testkit.Check(t, c.View(ctx, func(tx *client.Tx) error {
					_, _, err := tx.Get(layer, 1)
					return err
				}))
				return c.Stats().RoundTrips - before
			}
			read("seen")
			if up, _ := second.Bytes(); up != 0 {
				t.Errorf("the second server got %d bytes while the first was well", up)
			}

			fail(first)
			read("unseen") // whose fetch goes to the first server
			if roundTrips := read("seen"); roundTrips != 0 {
				t.Errorf("what was cached took %d round trips", roundTrips)
			}
			_, err = c.Update(ctx, func(tx *client.Tx) error { return tx.Delete("seen", 1) })
			testkit.Check(t, err)
			later, err := client.Open(ctx, options)
			testkit.Check(t, err)
			testkit.Check(t, later.Close())

			first.Cut()
			second.Cut()
			_, err = client.Open(ctx, options)
			testkit.Fails(t, err, feature.ErrUnavailable, first.Address())
			testkit.Fails(t, err, feature.ErrUnavailable, second.Address())
			first.Release()
			testkit.Eventually(t, "the first server is used again", func() bool {
				_, err := c.Layers(ctx)
				return err == nil && c.Status().Online
			})
		})
	}
}
