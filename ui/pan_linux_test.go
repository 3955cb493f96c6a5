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
	"fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/test"
	"github.com/adrg/xdg"
	"golang.org/x/sys/unix"

	"cairn/internal/desk"
	"cairn/internal/home"
	"cairn/internal/queue"
	"cairn/internal/testkit"
)

var panServer = flag.String("server", "", "the server whose layers BenchmarkPan shows, in place of the sample map")

func threadTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // that clock is always there
	return time.Duration(t.Nano())
}

// BenchmarkPan drags and zooms the map of a whole 1280×800 window, with an event every
// 60th of a second, and times each thing that the UI's thread runs. Fyne's test driver lays
// the widgets out and paints nothing, so the graphics driver's time is left out. The
// thread's own clock also leaves out waiting for a core, which the wall clock includes.
func BenchmarkPan(b *testing.B) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	dir, posted := b.TempDir(), queue.New[func()]()
	xdg.DataHome = dir
	w := newWindow(test.NewTempApp(b), home.Flags{CacheDir: dir}, desk.Settings{}, filepath.Join(dir, "desktop.json"), func(run func()) { posted.Put(run) })
	defer w.desk.Close()
	var wall, cpu []time.Duration
	timed := func(run func()) {
		began, used := time.Now(), threadTime()
		run()
		wall, cpu = append(wall, time.Since(began)), append(cpu, threadTime()-used)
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
	w.start(desk.Source{Server: *panServer}, nil, nil)
	testkit.Eventually(b, "there is a map", func() bool { frame(); return w.desk.Picture != nil })
	frame()
	wall, cpu = nil, nil
	first, centre := w.desk.Picture, position(w.desk.Centre())
	for b.Loop() {
		for round := range 10 {
			w.mapView.MouseDown(&desktop.MouseEvent{PointEvent: fyne.PointEvent{Position: centre}})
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
	if w.desk.Picture == first {
		b.Fatal("the map was not drawn again")
	}
	slices.Sort(wall)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(wall[len(wall)-1].Seconds()*1000, "longest-ms")
	b.ReportMetric(wall[len(wall)*99/100].Seconds()*1000, "p99-ms")
	b.ReportMetric(slices.Max(cpu).Seconds()*1000, "longest-cpu-ms")
}
