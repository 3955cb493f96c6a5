package sql

import (
	"math"

	"cairn/feature"
	"cairn/internal/query/expr"
)

// A Tally is the state of one measure in one group.
type Tally struct {
	// count is of the values that are not null, or for Min and Max of those that equal the extreme.
	count int64
	// extreme stays as a bound when the last such value has gone, so that a value beyond it is known to be the new one.
	extreme feature.Value
	sum     exactSum
}

// Add counts a value so many times, or takes it out if that is negative.
func (t *Tally) Add(fold expr.Fold, v feature.Value, times int64) {
	switch {
	case v.IsNull():
	case fold == expr.Count:
		t.count += times
	case fold == expr.Sum:
		if v.Type() == feature.TypeInt || v.Type() == feature.TypeFloat {
			t.count += times
			t.sum.add(v, times)
		}
	case t.extreme.IsNull():
		t.extreme, t.count = v, times
	default:
		if order := expr.Compare(v, t.extreme); order == 0 {
			t.count += times
		} else if (order < 0) == (fold == expr.Min) {
			t.extreme, t.count = v, times
		}
	}
}

// Merge adds another tally of the same fold. A Count may also take that of a Sum.
func (t *Tally) Merge(fold expr.Fold, other *Tally) {
	if fold == expr.Min || fold == expr.Max {
		t.Add(fold, other.extreme, other.count)
	} else if t.count += other.count; fold == expr.Sum {
		t.sum.merge(&other.sum)
	}
}

// InDoubt reports whether taking values out may have left the result unknown.
func (t *Tally) InDoubt() bool { return t.count <= 0 && !t.extreme.IsNull() || !t.sum.isExact() }

func (t *Tally) result(fold expr.Fold) (v feature.Value, fits bool) {
	switch {
	case fold == expr.Count:
		return feature.Int(t.count), true
	case t.count == 0 || fold == expr.Min || fold == expr.Max:
		return t.extreme, true
	case fold == expr.Avg:
		return number(t.sum.float() / float64(t.count)), true
	case t.sum.floats != 0:
		return number(t.sum.float()), true
	default:
		n, fits := t.sum.integer()
		return feature.Int(n), fits
	}
}

// number makes null of what is not a number, which has no place in an order.
func number(f float64) feature.Value {
	if math.IsNaN(f) {
		return feature.Value{}
	}
	return feature.Float(f)
}
