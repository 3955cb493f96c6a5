package txn

import (
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/affected"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestOnlyReadsOfALayerThatIsBehindWait(t *testing.T) {
	s, c := NewServer(&cairnv1.Catalog{}, time.Second, 0), NewClient(1)
	exchange := func() {
		for _, action := range c.Take() {
			if action.Send != nil {
				s.Receive(0, 1, action.Send)
			}
		}
		for _, out := range s.Take().Send {
			c.Receive(Instant{}, out.Message)
		}
	}
	read := func(layer uint64) *Txn {
		tx := c.Begin(0)
		c.Read(Instant{}, tx, &cairnv1.Reads{Features: []*cairnv1.FeatureRef{{Layer: layer, Id: 1}}})
		return tx
	}
	c.Connected(Instant{}, nil)
	s.SetBehind([]feature.LayerID{7})
	exchange()
	behind, other := read(7), read(8)
	if !behind.Waiting() || other.Waiting() {
		t.Fatalf("the layer that is behind waits: %v; the other: %v", behind.Waiting(), other.Waiting())
	}
	s.SetBehind(nil)
	if exchange(); behind.Waiting() {
		t.Error("the read waits on")
	}
}

func TestRecordsOfEndedSessionsAreBounded(t *testing.T) {
	for _, c := range []struct{ room, want int }{{1, maxRetired}, {maxRetiredCopies / 3, 3}, {maxRetiredCopies + 1, 0}} {
		var s Server
		for number := range uint64(2000) {
			s.retire(&session{number: number, room: c.room})
		}
		if len(s.retired) != c.want || c.want > 0 && s.retired[c.want-1].number != 1999 {
			t.Errorf("%d records of %d copies are kept, want the newest %d", len(s.retired), c.room, c.want)
		}
	}
}

func TestAnOutlineCallsBackThoseWhoFoundItsFeaturesAbsent(t *testing.T) {
	d, inside, outside := newDirectory(), &session{copies: map[Copy]holding{}}, &session{copies: map[Copy]holding{}}
	d.add(inside, Copy{Page: feature.PageKey{Layer: 1}, Absent: 50}, 1)
	d.add(outside, Copy{Page: feature.PageKey{Layer: 1}, Absent: 500}, 1)
	found, writes := map[*session]bool{}, &cairnv1.Writes{Outlines: []*cairnv1.Outline{{Layer: 1, IdRuns: []int64{10, 99}}}}
	if d.affected(found, writes, affected.Of(writes)); !found[inside] || found[outside] {
		t.Errorf("called back inside its ids: %v; outside them: %v", found[inside], found[outside])
	}
}
