package budget_test

import (
	"errors"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
)

func TestEachGreedyUserGetsHalfOfWhatIsLeft(t *testing.T) {
	pool := budget.NewPool(64, "memory", "--flag")
	var got []int
	var claims []*budget.Claim
	for _, user := range []string{"a", "b", "c", "a"} {
		for n := 0; ; n++ {
			claim := budget.Open(pool.Charge(t.Context(), user))
			if claims = append(claims, claim); errors.Is(claim.Take(1), wire.ErrBusy) {
				got = append(got, n)
				break
			}
		}
	}
	if want := []int{32, 16, 8, 0}; !slices.Equal(got, want) {
		t.Errorf("they got %v, want %v", got, want)
	}
	for _, claim := range claims {
		claim.Close()
		claim.Give(1)
	}
	if claims[0].Take(1) == nil || pool.Held() != 0 {
		t.Errorf("closed claims hold %d", pool.Held())
	}
}

func TestWhatCanNeverFitIsNotWorthRetrying(t *testing.T) {
	if err := budget.NewPool(64, "memory", "--flag").Open("a").Take(33); !errors.Is(err, feature.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
