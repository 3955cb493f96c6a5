//go:build xvfb

package e2e

import (
	"errors"
	"image"
	"image/color"
	"slices"
	"testing"
	"time"

	"cairn/client"
	"cairn/internal/app/sample"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// BenchmarkStart times the app from its launch until the display shows the sample
// map. The server has been stopped by then, so the map can only come from the disk cache.
func BenchmarkStart(b *testing.B) {
	server := testserver.Start(b, server.Options{})
	c, err := client.Open(b.Context(), client.Options{Server: server.Address})
	testkit.Check(b, err)
	_, err = c.Import(b.Context(), "", sample.Layers()...)
	testkit.Check(b, errors.Join(err, c.Close()))
	s := newScreen(b, "reader", "light")
	visit := func() time.Duration {
		began := time.Now()
		s.launch("--server", server.Address)
		testkit.Eventually(b, "the map shows", func() bool { return s.at(image.Pt(400, 420)) == color.RGBA(ocean) })
		took := time.Since(began)
		s.focus()
		s.settle()
		s.xdotool("key", "ctrl+q")
		testkit.Check(b, s.app.Wait())
		return took
	}
	visit()
	testkit.Check(b, server.Stop())
	var times []time.Duration
	for b.Loop() {
		times = append(times, visit())
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[0].Seconds()*1000, "least-ms")
}
