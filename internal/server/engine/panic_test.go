package engine

import (
	"errors"
	"testing"

	"cairn/internal/base/fault"
	"cairn/internal/server/budget"
	cairnv1 "cairn/proto/cairn/v1"
)

func wantBug(t *testing.T, err error) {
	t.Helper()
	if bug, caught := errors.AsType[*fault.Bug](err); !caught || bug.Cause != "broken" {
		t.Errorf("got %v", err)
	}
}

type brokenStream struct{ Stream }

func (brokenStream) Recv() (*cairnv1.SessionRequest, error) { panic("broken") }
func (brokenStream) Tracked() *budget.Claim                 { return nil }

func TestAPanicInASessionsReaderEndsOnlyThatSession(t *testing.T) {
	wantBug(t, newBench(t).Session(t.Context(), brokenStream{}))
}

func TestAPanicInACrewStopsTheRestOfIt(t *testing.T) {
	group, ctx := newCrew(t.Context())
	group.Go(func() error { <-ctx.Done(); return nil })
	group.Go(func() error { panic("broken") })
	wantBug(t, group.Wait())
}
