package upload

import (
	"time"

	"cairn/internal/data/wire"
)

const (
	firstWindow, leastWindow    = 12 << 10, 4 << 10
	smallestPiece, largestPiece = 2 << 10, 256 << 10
	// leastQueue is how long an upload may keep other traffic waiting, such as the renewal of a lease.
	leastQueue = 300 * time.Millisecond
)

// A pace keeps enough bytes under way to fill the link, but not its buffers. Left to itself,
// TCP fills those too. Like TCP Vegas, it takes a growing round trip for a queue.
type pace struct {
	window       int64
	sent, stored int64
	// base is the round trip without a queue.
	base time.Duration
	// wary means that the link has shown a limit, so that the window grows slowly.
	wary   bool
	flying []flight
}

// A flight is a piece that has not been answered.
type flight struct {
	end, storedThen int64
	left            time.Time
}

func newPace(stored int64, roundTrip time.Duration) *pace {
	return &pace{window: firstWindow, sent: stored, stored: stored, base: roundTrip}
}

// room returns the size of the next piece, or 0 if that must wait.
func (p *pace) room() int {
	piece := min(max(p.window/16, smallestPiece), largestPiece)
	if p.sent-p.stored+piece > p.window {
		return 0
	}
	return int(piece)
}

func (p *pace) send(size int, now time.Time) {
	p.sent += int64(size)
	p.flying = append(p.flying, flight{p.sent, p.stored, now})
}

func (p *pace) answer(stored int64, now time.Time) {
	for ; len(p.flying) > 0 && p.flying[0].end <= stored; p.flying = p.flying[1:] {
		f := p.flying[0]
		roundTrip, size, carried := now.Sub(f.left), f.end-p.stored, f.end-f.storedThen
		// With next to nothing of ours under way, any queue is someone else's, and yielding to it would starve the upload.
		if p.stored = f.end; roundTrip < p.base || carried <= leastWindow && p.window == leastWindow {
			p.base = roundTrip
		}
		queue, allowed := roundTrip-p.base, max(leastQueue, p.base/4)
		switch p.wary = p.wary || queue > allowed/8; {
		case !p.wary:
			p.window = min(p.window+7*size, max(p.window, 8*carried))
		case queue < allowed/2:
			p.window = min(p.window+size, max(p.window, 2*carried))
		default:
			p.window = int64(float64(carried) * float64(p.base+allowed) / float64(roundTrip))
		}
		p.window = min(max(p.window, leastWindow), wire.FlowWindow)
	}
}
