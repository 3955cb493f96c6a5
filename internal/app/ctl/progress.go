package ctl

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"cairn/client"
	"cairn/internal/app/describe"
)

// A sending shows an upload on standard error once it has taken a moment: as a bar on a terminal, and else as a line now and then.
type sending struct {
	mu sync.Mutex
	// bar is the command's own, if it has one.
	bar *progressbar.ProgressBar
	// due is when the next report is shown. It is zero between uploads.
	due   time.Time
	shown client.Progress
}

func (s *sending) show(p client.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.Over && s.bar != nil {
		_, s.bar = s.bar.Clear(), nil
	}
	switch terminal := term.IsTerminal(int(os.Stderr.Fd())); {
	case terminal && s.isDue(p, time.Now(), 200*time.Millisecond):
		s.draw(p)
	case !terminal && s.isDue(p, time.Now(), 5*time.Second):
		tell(describe.Upload(p.Sent, p.Total, p.Waiting))
	}
}

// isDue reports whether some progress is worth showing.
func (s *sending) isDue(p client.Progress, now time.Time, interval time.Duration) bool {
	const moment = 2 * time.Second
	switch {
	case p.Over:
		s.due, s.shown = time.Time{}, client.Progress{}
	case s.due.IsZero():
		s.due = now.Add(moment)
	case p != s.shown && !now.Before(s.due):
		s.due, s.shown = now.Add(interval), p
		return true
	}
	return false
}

func (s *sending) draw(p client.Progress) {
	const steps = 1000
	if s.bar == nil {
		s.bar = newBar(steps, "")
	}
	// The last step would finish the bar, while the server may still be at work.
	if s.bar.Describe(describe.Upload(p.Sent, p.Total, p.Waiting)); p.Total > 0 {
		_ = s.bar.Set64((s.bar.GetMax64() - 1) * p.Sent / p.Total)
	}
}
