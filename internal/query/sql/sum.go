package sql

import (
	"math"
	"math/big"

	"cairn/feature"
)

// An exactSum never rounds until it is read. So it does not depend on the order
// of its values, and taking one out leaves no trace of it.
type exactSum struct {
	// whole has the integers, for as long as they fit.
	whole int64
	// parts has the rest as floats whose bits do not overlap, the smallest first.
	parts []float64
	// floats counts the values that were not integers.
	floats int64
}

func (s *exactSum) add(v feature.Value, times int64) {
	const small = 1 << 31
	switch n := v.Int(); {
	case v.Type() == feature.TypeFloat:
		s.floats += times
		s.addProduct(v.Float(), float64(times))
	case -small < n && n < small && -small < times && times < small:
		s.addWhole(n * times)
	default:
		s.addLarge(n, float64(times))
	}
}

func (s *exactSum) addWhole(n int64) {
	if total := s.whole + n; (total < s.whole) == (n < 0) {
		s.whole = total
	} else {
		s.addLarge(n, 1)
	}
}

// addLarge splits an integer into halves that floats hold exactly.
func (s *exactSum) addLarge(n int64, times float64) {
	low := n & math.MaxUint32
	s.addProduct(float64(n-low), times)
	s.addProduct(float64(low), times)
}

func (s *exactSum) addProduct(x, times float64) {
	product := float64(x * times)
	if s.addPart(product); times != 1 && isFinite(product) {
		s.addPart(math.FMA(x, times, -product))
	}
}

func (s *exactSum) addPart(x float64) {
	kept := s.parts[:0]
	for _, y := range s.parts {
		if math.Abs(x) < math.Abs(y) {
			x, y = y, x
		}
		rounded := x + y
		if lost := y - (rounded - x); lost != 0 {
			kept = append(kept, lost)
		}
		x = rounded
	}
	if !isFinite(x) {
		kept = kept[:0]
	}
	if s.parts = kept; x != 0 {
		s.parts = append(s.parts, x)
	}
}

func (s *exactSum) merge(other *exactSum) {
	s.floats += other.floats
	s.addWhole(other.whole)
	for _, part := range other.parts {
		s.addPart(part)
	}
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// isExact is false once an infinity has swallowed the other values.
func (s *exactSum) isExact() bool { return len(s.parts) == 0 || isFinite(s.parts[0]) }

func (s *exactSum) total() *big.Float {
	const everyBit = 2200
	total := new(big.Float).SetPrec(everyBit).SetInt64(s.whole)
	for _, part := range s.parts {
		total.Add(total, big.NewFloat(part))
	}
	return total
}

func (s *exactSum) float() float64 {
	switch {
	case len(s.parts) == 0:
		return float64(s.whole)
	case !s.isExact() || s.whole == 0 && len(s.parts) == 1:
		return s.parts[0]
	case s.whole == 0 && len(s.parts) == 2:
		return s.parts[0] + s.parts[1]
	default:
		nearest, _ := s.total().Float64()
		return nearest
	}
}

func (s *exactSum) integer() (n int64, fits bool) {
	if len(s.parts) == 0 || !s.isExact() {
		return s.whole, s.isExact()
	}
	n, accuracy := s.total().Int64()
	return n, accuracy == big.Exact
}
