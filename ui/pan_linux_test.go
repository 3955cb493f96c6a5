package ui

import (
	"cmp"
	"context"
	"flag"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"fyne.io/fyne/v2"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/test"
	"github.com/adrg/xdg"
	"golang.org/x/sys/unix"

	"cairn/internal/app/config"
	"cairn/internal/app/desktop"
	"cairn/internal/base/queue"
	"cairn/internal/testing/testkit"
)

var panServer = flag.String("server", "", "the server whose layers BenchmarkPan shows, in place of the sample map")

// A usage is what the calling thread has had from the system.
type usage struct {
	wall, cpu time.Duration
	// waits counts the times that it blocked, and preemptions those that another thread got its core.
	pageFaults, waits, preemptions int64
}

var began = time.Now()

func threadUsage() usage {
	var t unix.Timespec
	var r unix.Rusage
	_, _ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t), unix.Getrusage(unix.RUSAGE_THREAD, &r)                    // both are always there
	return usage{time.Since(began), time.Duration(t.Nano()), int64(r.Minflt + r.Majflt), int64(r.Nvcsw), int64(r.Nivcsw)} //nolint:unconvert // they have 32 bits on some machines
}

func (u usage) since(then usage) usage {
	return usage{u.wall - then.wall, u.cpu - then.cpu, u.pageFaults - then.pageFaults, u.waits - then.waits, u.preemptions - then.preemptions}
}

// BenchmarkPan drags and zooms the map of a whole 1280×800 window, with an event every
// 60th of a second, and times each thing that the UI's thread runs. Fyne's test driver lays
// the widgets out and paints nothing, so the graphics driver's time is left out. It
// reports where the time of the longest went.
func BenchmarkPan(b *testing.B) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	dir, posted := b.TempDir(), queue.New[func()]()
	xdg.DataHome = dir
	w := newWindow(test.NewTempApp(b), config.Flags{CacheDir: dir}, desktop.Settings{}, filepath.Join(dir, "fynedesktop.json"), func(run func()) { posted.Put(run) })
	defer w.desktop.Close()
	var events []usage
	timed := func(run func()) {
		before := threadUsage()
		run()
		events = append(events, threadUsage().since(before))
	}
	frame := func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second/60)
		defer cancel()
		for ctx.Err() == nil {
			batch, _ := posted.Take(ctx)
			for _, run := range batch {
				timed(run)
			}
		}
	}
	w.start(desktop.Source{Server: *panServer}, nil, nil)
	testkit.Eventually(b, "there is a map", func() bool { frame(); return w.desktop.Picture != nil })
	frame()
	events = nil
	first, centre := w.desktop.Picture, position(w.desktop.Centre())
	for b.Loop() {
		for round := range 10 {
			w.mapView.MouseDown(&fynedesktop.MouseEvent{PointEvent: fyne.PointEvent{Position: centre}})
			for step := range 60 {
				sin, cos := math.Sincos(2 * math.Pi * float64(step+1) / 60)
				at := fyne.PointEvent{Position: centre.AddXY(float32(300*sin), float32(150*(1-cos)))}
				timed(func() { w.mapView.Dragged(&fyne.DragEvent{PointEvent: at}) })
				frame()
			}
			timed(w.mapView.DragEnd)
			for range 2 {
				timed(func() {
					w.mapView.Scrolled(&fyne.ScrollEvent{PointEvent: fyne.PointEvent{Position: centre}, Scrolled: fyne.Delta{DY: float32(25 * cmp.Compare(9, 2*round))}})
				})
				frame()
			}
		}
	}
	if w.desktop.Picture == first {
		b.Fatal("the map was not drawn again")
	}
	slices.SortFunc(events, func(a, b usage) int { return cmp.Compare(a.wall, b.wall) })
	longest := events[len(events)-1]
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(events[len(events)*99/100].wall.Seconds()*1000, "p99-ms")
	b.ReportMetric(longest.wall.Seconds()*1000, "longest-ms")
	b.ReportMetric(longest.cpu.Seconds()*1000, "longest-cpu-ms")
	b.ReportMetric(float64(longest.pageFaults), "longest-page-faults")
	b.ReportMetric(float64(longest.waits), "longest-waits")
	b.ReportMetric(float64(longest.preemptions), "longest-preemptions")
}
