// Package desktop is the desktop app without its widgets: its state, and all that a
// person can do to it. Package ui shows that state and reports clicks and keys.
//
// A Desktop belongs to one goroutine, the UI's, and never waits for a disk or a
// network on it. Such work runs elsewhere, and its results come back through the
// function given to New.
package desktop

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unicode"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/queue"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
)

// A Topic is a part of the state that has changed. Topics combine with |.
type Topic uint

// The topics.
const (
	OfView Topic = 1 << iota
	OfPicture
	OfMarks
	OfLayers
	OfStatus
	OfSelection
	OfEdits
	OfHistory
	OfTable
	OfStatistics
	OfCache

	OfAll = 1<<iota - 1
)

// A Desktop is one window's state.
type Desktop struct {
	// OnChange is called after the state has changed.
	OnChange func(Topic)

	Settings Settings
	View     Viewport
	// Picture is the last whole one, and Partial a later one that is still being drawn.
	Picture, Partial *Picture
	// Layers are from the top down.
	Layers []feature.Layer
	Link   Link
	Notice *Notice
	Jobs   []*Job

	Selection  Selection
	Pointer    Pointer
	Editing    Editing
	History    History
	Table      Table
	Statistics Statistics
	// Cache has a sample for each second, the latest last.
	Cache []client.Stats

	flags        config.Flags
	settingsPath string
	saved        []byte
	post         func(func())
	dark         bool
	session      *session
	// aim is where to look once the view has a size.
	aim     *mercator.Rect
	overlay overlay
	// opening is the job that opens the map's next system.
	opening   *Job
	searching *Job

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	// files runs what opens, closes and saves, in order.
	files *queue.Queue[func()]
}

// New returns a desktop with nothing open. Post must run a function on the desktop's goroutine.
func New(flags config.Flags, settings Settings, settingsPath string, post func(func())) *Desktop {
	d := &Desktop{
		OnChange: func(Topic) {}, Settings: settings, flags: flags, settingsPath: settingsPath, saved: settings.encode(), post: post,
		View: Viewport{Camera: Camera{X: 0.5, Y: 0.5, Zoom: 2}, Ratio: 1, System: crs.DefaultMap}, files: queue.New[func()](),
	}
	d.ctx, d.stop = context.WithCancel(context.Background())
	d.workers.Go(func() { runInOrder(context.Background(), d.files) })
	d.every(d.ctx, 2*time.Second, d.saveSettings)
	return d
}

func runInOrder(ctx context.Context, tasks *queue.Queue[func()]) {
	for batch, ok := tasks.Take(ctx); ok; batch, ok = tasks.Take(ctx) {
		for _, task := range batch {
			task()
		}
	}
}

// back runs something on the desktop's goroutine, unless ctx has ended by then.
func (d *Desktop) back(ctx context.Context, run func()) {
	if ctx.Err() == nil {
		d.post(func() {
			if ctx.Err() == nil {
				run()
			}
		})
	}
}

func (d *Desktop) every(ctx context.Context, period time.Duration, run func()) {
	d.workers.Go(func() {
		for sleep(ctx, period) {
			d.back(ctx, run)
		}
	})
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func (d *Desktop) saveSettings() {
	data := d.Settings.encode()
	if bytes.Equal(data, d.saved) {
		return
	}
	d.saved = data
	d.files.Put(func() {
		if err := cmp.Or(os.MkdirAll(filepath.Dir(d.settingsPath), 0o700), config.ReplaceFile(d.settingsPath, data, 0o600)); err != nil {
			d.back(d.ctx, func() { d.Fail(errors.Join(errors.New("the settings cannot be saved"), err)) })
		}
	})
}

// Close saves the settings and closes the database. It waits for that, so call it once the window has gone.
func (d *Desktop) Close() {
	d.OnChange = func(Topic) {}
	d.saveSettings()
	d.disconnect()
	d.stop()
	d.files.Close()
	d.workers.Wait()
}

// A Notice is something to tell the user, until it is dismissed or replaced.
type Notice struct {
	Text    string
	Problem bool
	// Action, if set, names a button that calls Do.
	Action string
	Do     func()
}

// Tell shows a notice, or with nil dismisses it. One that needs no attention goes by itself.
func (d *Desktop) Tell(n *Notice) {
	d.Notice = n
	d.OnChange(OfStatus)
	if n != nil && !n.Problem && n.Action == "" {
		time.AfterFunc(6*time.Second, func() {
			d.back(d.ctx, func() {
				if d.Notice == n {
					d.Tell(nil)
				}
			})
		})
	}
}

func (d *Desktop) say(text string) { d.Tell(&Notice{Text: text}) }

// Fail shows an error, unless it is nil or only says that something was cancelled.
func (d *Desktop) Fail(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		d.Tell(&Notice{Text: Sentence(err), Problem: true})
	}
}

// Sentence words an error as one.
func Sentence(err error) string {
	text := []rune(strings.ReplaceAll(err.Error(), "\n", ": "))
	if len(text) > 0 {
		text[0] = unicode.ToUpper(text[0])
	}
	return string(text) + "."
}

// Client returns the open database, or nil. Nothing that can wait may be called on it from the desktop's goroutine.
func (d *Desktop) Client() *client.Client {
	if d.session == nil {
		return nil
	}
	return d.session.client
}
