package desktop

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"cairn/internal/app/describe"
	"cairn/internal/local/upload"
)

// A Job is work in the background that the user can watch and cancel.
type Job struct {
	Title  string
	Cancel context.CancelFunc
	Began  time.Time
	share  atomic.Uint64
	upload atomic.Pointer[upload.Progress]
	// committed is set by a task whose result stands even if it is cancelled now.
	committed bool
}

// Progress returns the share that is done, or 0 if that is not known.
func (j *Job) Progress() float64 { return math.Float64frombits(j.share.Load()) }

func (j *Job) report(done, total int64) {
	j.share.Store(math.Float64bits(min(float64(done)/float64(max(total, 1)), 1)))
}

// Label returns the title, with how far any upload has got.
func (j *Job) Label() string {
	if p := j.upload.Load(); p != nil && !p.Over {
		return j.Title + ": " + describe.Upload(p.Sent, p.Total, p.Waiting) + "…"
	}
	return j.Title + "…"
}

func (j *Job) sending(p upload.Progress) {
	if j.upload.Store(&p); p.Total > 0 {
		j.report(p.Sent, p.Total)
	}
}

// A task runs in the background, and returns what to do with its result on the desktop's goroutine.
type task func(ctx context.Context, s *session, job *Job) (then func(), err error)

var errNothingOpen = errors.New("no database is open")

// start runs a task beside any others.
func (d *Desktop) start(title string, t task) *Job {
	return d.launch(title, t, func(s *session, run func()) { s.workers.Go(run) })
}

// inTurn runs a task after those that were given to it before, as edits must.
func (d *Desktop) inTurn(title string, t task) {
	d.launch(title, t, func(s *session, run func()) { s.turns.Put(run) })
}

// instead runs a task and cancels the one that it makes pointless.
func (d *Desktop) instead(previous **Job, title string, t task) {
	cancel(*previous)
	*previous = d.start(title, t)
}

// cancel cancels those of some jobs that are not nil.
func cancel(jobs ...*Job) {
	for _, job := range jobs {
		if job != nil {
			job.Cancel()
		}
	}
}

// launch runs a task as a job, which is shown only if it has a title.
func (d *Desktop) launch(title string, t task, schedule func(*session, func())) *Job {
	s := d.session
	if s == nil || s.client == nil {
		d.Fail(errNothingOpen)
		return nil
	}
	ctx, cancel := context.WithCancel(s.ctx)
	job := &Job{Title: title, Cancel: cancel, Began: time.Now()}
	ctx = upload.WithProgress(ctx, job.sending)
	d.Jobs = append(d.Jobs, job)
	schedule(s, func() {
		then, err := t(ctx, s, job)
		d.back(s.ctx, func() {
			defer cancel()
			d.Jobs = slices.DeleteFunc(d.Jobs, func(other *Job) bool { return other == job })
			if d.Fail(err); err == nil && then != nil && (ctx.Err() == nil || job.committed) {
				then()
			}
			if title != "" {
				d.OnChange(OfStatus)
			}
		})
	})
	return job
}

// Busy returns the oldest job that has been running long enough to be worth showing, or nil.
func (d *Desktop) Busy() *Job {
	for _, job := range d.Jobs {
		if job.Title != "" && time.Since(job.Began) > 200*time.Millisecond {
			return job
		}
	}
	return nil
}
