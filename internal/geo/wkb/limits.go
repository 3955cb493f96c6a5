package wkb

import (
	"fmt"

	"cairn/feature"
)

// MaxVertices is the most that one feature may have. It bounds the memory that reading needs.
const MaxVertices = 4_000_000

// What a reader of any format says of a geometry that is too large.
var (
	ErrTooManyVertices = fmt.Errorf("a feature has more than %d million vertices; split or simplify it", MaxVertices/1_000_000)
	ErrTooDeep         = fmt.Errorf("geometry is nested more than %d deep; flatten its collections", feature.MaxNesting)
)
