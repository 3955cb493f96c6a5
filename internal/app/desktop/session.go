package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/queue"
)

// A Link describes the connection.
type Link struct {
	Source Source
	State  LinkState
	// Problem is why it is offline or has failed.
	Problem error
	// Confirming names the layers whose reads each take a round trip, as the link is too slow for a lease on them.
	Confirming []string
	// Origin says where the last picture came from.
	Origin string
}

// A LinkState is how far the database can be reached.
type LinkState int

// The states.
const (
	Connecting LinkState = iota
	Online
	Offline
	Failed
)

// A session is one open database. Its client and edits are set before any task runs.
type session struct {
	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	turns   *queue.Queue[func()]
	redraw  chan paintOrder
	// resources is used only by the goroutine that opens and closes.
	resources []io.Closer

	client   *client.Client
	database string
	edits    *client.Edits
	// editsErr is why there are no edits.
	editsErr error
}

// view runs a read that sees the pending edits.
func (s *session) view(ctx context.Context, read func(*client.Tx) error) error {
	if s.edits == nil {
		return s.client.View(ctx, read)
	}
	return s.edits.View(ctx, read)
}

// Open opens a source in place of the current one, and then calls opened, if set.
func (d *Desktop) Open(source Source, create bool, opened func()) {
	d.disconnect()
	if source.File != "" {
		source.File, _ = filepath.Abs(source.File) // failing that, opening it fails too
	}
	s := &session{turns: queue.New[func()](), redraw: make(chan paintOrder, 1)}
	s.ctx, s.stop = context.WithCancel(d.ctx)
	d.session, d.Link, d.Notice = s, Link{Source: source}, nil
	d.OnChange(OfAll)
	flags := d.flags
	flags.Server, flags.DB = source.Server, source.File
	flags.Memory, flags.Disk = cmp.Or(flags.Memory, config.Size(d.Settings.MemoryBytes)), cmp.Or(flags.Disk, config.Size(d.Settings.DiskBytes))
	flags.Policy, flags.Author = cmp.Or(flags.Policy, d.Settings.Policy), cmp.Or(flags.Author, d.Settings.Author)
	d.files.Put(func() {
		c, err := flags.Open(s.ctx, client.OnlineIfPossible, create, func(text string) {
			d.back(s.ctx, func() { d.Tell(&Notice{Text: text, Problem: true}) })
		})
		if err != nil {
			d.back(s.ctx, func() {
				d.Link.State, d.Link.Problem = Failed, err
				d.OnChange(OfAll)
			})
			return
		}
		database, status := c.Database(), c.Status()
		edits, editsErr := c.OpenEdits(flags.EditsFile(database))
		s.resources = append(s.resources, c)
		if edits != nil {
			s.resources = append(s.resources, edits)
		}
		d.back(s.ctx, func() {
			s.client, s.database, s.edits, s.editsErr = c, database, edits, editsErr
			d.begin(s, status)
			if opened != nil {
				opened()
			}
		})
	})
}

func (d *Desktop) begin(s *session, status client.Status) {
	d.Settings.Source = d.Link.Source
	d.noteStatus(status)
	if len(d.Layers) == 0 { // otherwise they have done it
		d.resume()
	}
	s.workers.Go(func() { runInOrder(s.ctx, s.turns) })
	s.workers.Go(func() { d.paint(s) })
	s.workers.Go(func() { d.monitor(s) })
	s.workers.Go(func() { d.watch(s) })
	s.workers.Go(func() { d.sampleCache(s) })
	d.inTurn("", func(context.Context, *session, *Job) (func(), error) { return d.readEdits(s) })
	d.applyBasemap()
	d.OnChange(OfAll)
}

// resume shows the map as it was left, or else all of it.
func (d *Desktop) resume() {
	camera := d.place().Camera
	d.followData(camera, func() {
		if camera == nil {
			d.ZoomToAll()
		} else {
			d.setView(d.View.restored(*camera).limited())
		}
	})
}

func (d *Desktop) disconnect() {
	s := d.session
	if s == nil {
		return
	}
	s.stop()
	d.files.Put(func() {
		s.workers.Wait()
		for _, resource := range s.resources {
			_ = resource.Close() // the edits are on disk already, and the cache is not precious
		}
	})
	d.session, d.Jobs, d.Layers, d.Picture, d.Partial, d.aim, d.opening = nil, nil, nil, nil, nil, nil, nil
	d.Selection, d.Pointer, d.Editing, d.History, d.Statistics, d.Cache = Selection{}, Pointer{}, Editing{}, History{}, Statistics{}, nil
	// What the window has open stays open, for the next database.
	d.Table, d.overlay = Table{Open: d.Table.Open, OnlySelected: d.Table.OnlySelected}, overlay{tiers: d.overlay.tiers}
}

// place returns the remembered state of the open source.
func (d *Desktop) place() *Place {
	if d.Settings.Places == nil {
		d.Settings.Places = map[string]*Place{}
	}
	key := d.Link.Source.key()
	if d.Settings.Places[key] == nil {
		d.Settings.Places[key] = &Place{}
	}
	return d.Settings.Places[key]
}

// monitor follows the connection and the layers.
func (d *Desktop) monitor(s *session) {
	for sleep(s.ctx, 150*time.Millisecond) {
		status, database := s.client.Status(), s.client.Database()
		d.back(s.ctx, func() {
			if database != s.database { // whose edits are in another file
				d.Open(d.Link.Source, false, func() { d.Fail(errors.New("another database has taken the place of the one that was open")) })
				return
			}
			if d.noteStatus(status); len(d.Jobs) > 0 {
				d.OnChange(OfStatus)
			}
		})
	}
}

func (d *Desktop) noteStatus(status client.Status) {
	before, wasDenied := d.Link.State, d.Link.Denied()
	switch d.Link.Problem = status.Problem; {
	case status.Online:
		d.Link.State, d.place().LastSync = Online, time.Now().Truncate(time.Minute)
	case status.Problem != nil:
		d.Link.State = Offline
	}
	if layers := d.inOrder(status.Layers); !reflect.DeepEqual(layers, d.Layers) {
		d.setLayers(layers)
	}
	if !slices.Equal(status.Confirming, d.Link.Confirming) {
		d.Link.Confirming = status.Confirming
		d.OnChange(OfStatus)
	}
	if d.Link.Denied() && !wasDenied {
		d.Fail(fmt.Errorf("you see only what is cached, as the server has refused you: %w", d.Link.Problem))
	}
	if d.Link.State == before {
		return
	}
	if d.repaint(); d.Link.State == Online {
		d.cameOnline(before == Offline)
	}
	d.OnChange(OfStatus | OfEdits)
}

func (d *Desktop) cameOnline(wasOffline bool) {
	d.refresh()
	d.makeWaiting()
	d.completeTable()
	d.settleDoubt(func() {
		if n := len(d.Editing.Pending); wasOffline && n > 0 {
			d.Tell(&Notice{Text: fmt.Sprintf("Back online, with %s to commit.", counted(n, "change")), Action: "Commit", Do: func() { d.Commit(d.Editing.Message) }})
		}
	})
}

// refresh brings up to date what callbacks do not: counts, kept areas, and what the panels have read.
func (d *Desktop) refresh() {
	d.instead(&d.overlay.refreshing, "", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		if !sleep(ctx, 100*time.Millisecond) { // a run of commits shares one
			return nil, nil
		}
		_, err := s.client.Layers(ctx)
		if err = cmp.Or(err, s.client.Refill(ctx)); errors.Is(err, feature.ErrUnavailable) || errors.Is(err, feature.ErrDenied) {
			return nil, nil // the status bar says so
		}
		return func() { d.reselect(); d.reloadHistory() }, err
	})
}

// Describe says in a few words how the connection is.
func (d *Desktop) Describe() string {
	switch source := d.Link.Source; {
	case d.Link.State == Connecting:
		return "Opening " + source.String() + "…"
	case d.Link.Denied():
		return "Refused by the server"
	case d.Link.State == Failed:
		return "Not connected"
	case d.Link.State == Offline && d.place().LastSync.IsZero():
		return "Offline"
	case d.Link.State == Offline:
		return "Offline · last synced " + FormatTime(d.place().LastSync)
	case source.Server != "" && len(d.Link.Confirming) == 1:
		return "Connected to " + source.Server + " · slow link, confirming reads of " + d.Link.Confirming[0]
	case source.Server != "" && len(d.Link.Confirming) > 0:
		return "Connected to " + source.Server + " · slow link, confirming reads of " + counted(len(d.Link.Confirming), "layer")
	case source.Server != "":
		return "Connected to " + source.Server + " · working from the cache"
	default:
		return source.String()
	}
}

// FormatTime leaves out the date if it is today's.
func FormatTime(t time.Time) string {
	if t = t.Local(); t.Format(time.DateOnly) == time.Now().Format(time.DateOnly) {
		return t.Format("15:04")
	}
	return t.Format("2 Jan 2006, 15:04")
}
