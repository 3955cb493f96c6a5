package record

import (
	"strings"

	"cairn/feature"
)

// largestShared bounds the items that share an allocation, as one of them keeps all of it alive.
const largestShared = 512

// An arena hands out the items of one allocation. A full one is left to those who hold them.
type arena[T float64 | feature.Geometry | feature.Attribute] struct {
	items []T
	used  int
}

// take returns n items. About as many may be wanted toCome more times.
func (a *arena[T]) take(n, toCome int) []T {
	if len(a.items)-a.used < n {
		a.items, a.used = make([]T, allocation(n, toCome)), 0
	}
	a.used += n
	return a.items[a.used-n : a.used : a.used]
}

func allocation(n, toCome int) int {
	if n >= largestShared {
		return n
	}
	return min(n*(1+min(toCome, largestShared)), largestShared)
}

// A textArena is an arena for strings. A nil one gives each its own memory.
type textArena struct{ block strings.Builder }

func (a *textArena) copy(text []byte, toCome int) string {
	if a == nil {
		return string(text)
	}
	if a.block.Cap()-a.block.Len() < len(text) {
		a.block.Reset()
		a.block.Grow(allocation(len(text), toCome))
	}
	start := a.block.Len()
	a.block.Write(text)
	return a.block.String()[start:]
}
