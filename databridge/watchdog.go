package databridge

import (
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/internal/base/pulse"
	cairnv1 "cairn/proto/cairn/v1"
)

const (
	// firstAnswerWait is how long a server has to grant its first lease. It doubles
	// with each round that none does, as they may all just be busy.
	firstAnswerWait = 4 * time.Second
	// slowestUpload, in bytes a second, says how long a message may hold up the renewals behind it. It is half of 64 kbit/s.
	slowestUpload = 4 << 10
)

// A watchdog tells when a session's server should have answered a renewal. It does no I/O.
type watchdog struct {
	// answers counts the leases that let the client read.
	answers int

	patience time.Duration
	// since is when the wait for an answer began, or last saw bytes arrive. It is zero if none is awaited.
	since time.Time
	// heard is how many bytes had arrived by then.
	heard int64
	// uploaded is when all that was sent must have arrived, and lastUpload when the latest large message left.
	uploaded, lastUpload time.Time
	// renewals has when each that is unanswered left.
	renewals []time.Time
}

func newWatchdog(now time.Time, silentRounds int, heard int64) watchdog {
	return watchdog{patience: firstAnswerWait << min(silentRounds, 4), since: now, heard: heard}
}

func (w *watchdog) sent(now time.Time, m *cairnv1.SessionRequest) {
	if size := proto.Size(m); size > pulse.Notable {
		w.lastUpload, w.uploaded = now, now.Add(max(w.uploaded.Sub(now), 0)+time.Duration(size)*time.Second/slowestUpload)
	}
	if m.GetRenew() == nil {
		return
	}
	if w.renewals = append(w.renewals, now); w.since.IsZero() {
		w.since = now
	}
}

// received reports whether a lease counts as an answer.
func (w *watchdog) received(now time.Time, lease *cairnv1.Lease, heard int64) bool {
	if len(w.renewals) == 0 {
		return false
	}
	// Leases answer renewals in order, so this one may show that the uploads are through.
	asked := w.renewals[0]
	if w.renewals = w.renewals[1:]; !asked.Before(w.lastUpload) {
		w.uploaded = time.Time{}
	}
	if lease.GetNanos() <= 0 && !lease.GetCurrent() {
		return false
	}
	length := time.Duration(lease.GetNanos())
	if length <= 0 {
		length = firstAnswerWait
	}
	w.answers++
	w.patience, w.heard, w.since = max(length, time.Second)+2*now.Sub(asked), heard, time.Time{}
	if len(w.renewals) > 0 {
		w.since = now
	}
	return true
}

// overdue is given how many bytes have arrived, as the answer may be behind a large message.
func (w *watchdog) overdue(now time.Time, heard int64) bool {
	if w.since.IsZero() {
		return false
	}
	if heard-w.heard >= pulse.Notable {
		w.since, w.heard = now, heard
	}
	return now.Sub(w.since) > w.patience && now.Sub(w.uploaded) > w.patience
}
