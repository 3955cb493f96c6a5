package process

import (
	"fmt"
	"math"
	"math/big"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

// A sum rounds only when it is read. It is null until it has had a value.
type sum struct {
	total, next big.Float
	// decimals is the most that a value has had.
	decimals int
}

// sumBits holds every digit of a decimal, and of floats far apart in size.
const sumBits = 512

func sumField(of feature.Field) feature.Field {
	if of.Type != feature.TypeInt && of.Type != feature.TypeFloat {
		return feature.Field{Name: of.Name, Type: feature.TypeFloat}
	}
	return of
}

// add takes text too, if it is a number.
func (s *sum) add(v feature.Value, field feature.Field) {
	s.next.SetPrec(sumBits)
	switch {
	case v.IsNull():
		return
	case v.Type() == feature.TypeInt:
		s.next.SetInt64(v.Int())
	case v.Type() == feature.TypeFloat && field.Form != feature.FormDecimal && math.Abs(v.Float()) <= math.MaxFloat64:
		s.next.SetFloat64(v.Float())
	default:
		text := strings.TrimSpace(v.String())
		if _, isNumber := feature.Decimal(text); !isNumber {
			topo.Fail(fmt.Errorf("%q cannot be summed, as its %v value %.40q is not a number; correct it, or filter the feature out", field.Name, v.Type(), text))
		}
		s.next.SetString(text)
		_, fraction, _ := strings.Cut(text, ".")
		s.decimals = max(s.decimals, len(fraction))
	}
	s.total.SetPrec(sumBits).Add(&s.total, &s.next)
}

func (s *sum) value(field feature.Field) feature.Value {
	whole, accuracy := s.total.Int64()
	float, _ := s.total.Float64()
	switch {
	case s.total.Prec() == 0:
		return feature.Value{}
	case field.Type == feature.TypeInt && accuracy != big.Exact, math.IsInf(float, 0):
		topo.Fail(fmt.Errorf("the sum of %q in its group is too large for the type %v", field.Name, field.Type))
	case field.Type == feature.TypeInt:
		return feature.Int(whole)
	case field.Form == feature.FormDecimal:
		if decimal, _ := feature.Decimal(s.total.Text('f', s.decimals)); decimal.Float() == float { // unless a value had an exponent
			return decimal
		}
	}
	return feature.Float(float)
}
