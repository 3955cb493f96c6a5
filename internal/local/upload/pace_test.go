package upload

import (
	"testing"
	"time"
)

// A line is a link with a buffer that never overflows.
type line struct {
	bitsPerSecond float64
	roundTrip     time.Duration
	// crowd is a queue of others' traffic, from the fifth second on.
	crowd time.Duration
	// stall ends every ten seconds.
	stall time.Duration
}

// carry sends for two minutes, and returns the share of the line that was used, and the mean and the longest of its own queue.
func (l line) carry() (used float64, mean, longest time.Duration) {
	const length, period = 2 * time.Minute, 10 * time.Second
	type ack struct {
		stored int64
		at     time.Duration
	}
	var acks []ack
	var now, free, queued, pieces time.Duration
	p, epoch := newPace(0, l.roundTrip), time.Unix(0, 0)
	for now < length {
		for size := p.room(); size > 0; size = p.room() {
			p.send(size, epoch.Add(now))
			if free = max(free, now); free%period > period-l.stall {
				free += period - free%period
			}
			free += time.Duration(float64(size) * 8 / l.bitsPerSecond * float64(time.Second))
			longest, queued, pieces = max(longest, free-now), queued+free-now, pieces+1
			if acks = append(acks, ack{p.sent, free + l.roundTrip}); now > 5*time.Second {
				acks[len(acks)-1].at += l.crowd
			}
		}
		now = acks[0].at
		p.answer(acks[0].stored, epoch.Add(now))
		acks = acks[1:]
	}
	return float64(p.stored) * 8 / l.bitsPerSecond / now.Seconds() / (1 - l.stall.Seconds()/period.Seconds()), queued / pieces, longest
}

func TestThePaceFillsALinkButNotItsBuffer(t *testing.T) {
	const ms = time.Millisecond
	for _, rate := range []float64{64e3, 256e3, 2e6, 20e6} {
		for _, roundTrip := range []time.Duration{ms, 100 * ms, 700 * ms, 3000 * ms} {
			used, mean, longest := line{bitsPerSecond: rate, roundTrip: roundTrip}.carry()
			if used < 0.8 || mean > 800*ms+roundTrip/4 || longest > 1600*ms+roundTrip {
				t.Errorf("at %v bit/s and %v: %.2f used, with a queue of %v and at most %v", rate, roundTrip, used, mean, longest)
			}
		}
	}
}

func TestThePaceGetsOverStallsAndCrowds(t *testing.T) {
	for _, l := range []line{
		{bitsPerSecond: 5e6, roundTrip: 50 * time.Millisecond, stall: 4 * time.Second},
		{bitsPerSecond: 2e6, roundTrip: 700 * time.Millisecond, stall: 4 * time.Second},
		{bitsPerSecond: 2e6, roundTrip: 50 * time.Millisecond, crowd: time.Second},
		{bitsPerSecond: 20e6, roundTrip: 50 * time.Millisecond, crowd: 400 * time.Millisecond},
	} {
		if used, _, _ := l.carry(); used < 0.7 {
			t.Errorf("%+v: %.2f used", l, used)
		}
	}
}
