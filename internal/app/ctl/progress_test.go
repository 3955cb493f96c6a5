package ctl

import (
	"slices"
	"testing"
	"time"

	"cairn/client"
)

func TestProgressIsShownOnlyOnceItTakesAMoment(t *testing.T) {
	var s sending
	var shown []int64
	for second := range int64(30) {
		// One upload takes two seconds. The next stands still from second 12 to 22.
		p := client.Progress{Sent: min(second, 12) + max(second-22, 0), Over: second == 2}
		if s.isDue(p, time.Unix(second, 0), 5*time.Second) {
			shown = append(shown, second)
		}
	}
	if want := []int64{5, 10, 15, 23, 28}; !slices.Equal(shown, want) {
		t.Errorf("it was shown at seconds %v, want %v", shown, want)
	}
}
