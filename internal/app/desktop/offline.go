package desktop

import (
	"context"
	"fmt"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/data/wire"
)

// AreaInView returns the view as an area of the layers that are switched on.
func (d *Desktop) AreaInView(name string) client.Area {
	area := client.Area{Name: name, Box: d.View.Box()}
	for _, l := range d.Layers {
		if d.Shown(l.Name) {
			area.Layers = append(area.Layers, l.Name)
		}
	}
	return area
}

// A KeptArea is one that is kept already.
type KeptArea struct {
	client.Area
	// Freshness says how far it has followed the database.
	Freshness string
}

// MeasureArea finds out how much keeping an area would download, and which are kept already.
func (d *Desktop) MeasureArea(area client.Area, done func(bytes int64, kept []KeptArea, err error)) {
	d.start("Measuring the area", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		size, err := s.client.Measure(ctx, area)
		kept := wire.Each(s.client.Areas(), func(a client.Area) KeptArea { return KeptArea{a, describe.Freshness(s.client.Freshness(a.Name))} })
		return func() { done(size, kept, err) }, nil
	})
}

// KeepArea downloads an area of about some size, and keeps it for offline use.
func (d *Desktop) KeepArea(area client.Area, bytes int64) {
	d.start("Downloading the area", func(ctx context.Context, s *session, job *Job) (func(), error) {
		downloading, stop := context.WithCancel(ctx)
		defer stop()
		go func(before int64) {
			for sleep(downloading, 100*time.Millisecond) {
				job.report(s.client.Stats().Bytes-before, bytes)
			}
		}(s.client.Stats().Bytes)
		return func() { d.say(fmt.Sprintf("“%s” is kept for offline use.", area.Name)) }, s.client.Keep(ctx, area)
	})
}

// ReleaseArea stops keeping an area.
func (d *Desktop) ReleaseArea(name string) {
	d.start("", func(_ context.Context, s *session, _ *Job) (func(), error) { return nil, s.client.Release(name) })
}

// ShowArea goes to an area.
func (d *Desktop) ShowArea(area client.Area) {
	if r, shows := d.View.System.Bounds(area.Box); shows {
		d.zoomTo(r)
	}
}

// LayerNames returns them from the top down.
func (d *Desktop) LayerNames() []string {
	return wire.Each(d.Layers, func(l feature.Layer) string { return l.Name })
}
