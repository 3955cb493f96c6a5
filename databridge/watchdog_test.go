package databridge

import (
	"testing"
	"time"

	cairnv1 "cairn/proto/cairn/v1"
)

func TestWatchdog(t *testing.T) {
	at := func(second float64) time.Time {
		return time.Unix(1, 0).Add(time.Duration(second * float64(time.Second)))
	}
	renew := &cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Renew{Renew: &cairnv1.Renew{}}}
	commit := &cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Commit{Commit: &cairnv1.Commit{Body: make([]byte, 10*slowestUpload)}}}
	lease := &cairnv1.Lease{Nanos: int64(3 * time.Second)}
	// answer answers the renewal of second 0, and sends another.
	answer := func(w *watchdog, second float64, lease *cairnv1.Lease) {
		w.received(at(second), lease, 0)
		w.sent(at(second), renew)
	}
	for name, c := range map[string]struct {
		story func(*watchdog)
		due   float64
	}{
		"a silent server":          {func(*watchdog) {}, 4},
		"one that grants no lease": {func(w *watchdog) { answer(w, 1, &cairnv1.Lease{}) }, 4},
		"a near one":               {func(w *watchdog) { answer(w, 0, lease) }, 3},
		"a far one":                {func(w *watchdog) { answer(w, 3, lease) }, 3 + 3 + 2*3},
		"one that only confirms":   {func(w *watchdog) { answer(w, 1, &cairnv1.Lease{Current: true}) }, 1 + 4 + 2*1},
		"behind an upload":         {func(w *watchdog) { w.sent(at(0.5), commit); answer(w, 1, lease) }, 10.5 + 3 + 2*1},
		"after an upload":          {func(w *watchdog) { w.sent(at(0), commit); answer(w, 0, lease) }, 3},
		"behind a download":        {func(w *watchdog) { w.overdue(at(3), 5000) }, 3 + 4},
		"nothing asked":            {func(w *watchdog) { w.received(at(0), lease, 0); w.sent(at(100), renew) }, 103},
	} {
		w := newWatchdog(at(0), 0, 0)
		w.sent(at(0), renew)
		c.story(&w)
		if w.overdue(at(c.due-0.1), 100) || !w.overdue(at(c.due+0.1), 100) {
			t.Errorf("%s is not due at second %v: %+v", name, c.due, w)
		}
	}
}
