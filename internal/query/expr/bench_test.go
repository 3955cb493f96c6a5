package expr_test

import (
	"testing"

	"cairn/internal/data/record"
	"cairn/internal/query/expr"
)

func BenchmarkFilter(b *testing.B) {
	var attributes []byte
	for id, v := range values {
		attributes = record.AppendValue(attributes, uint32(id), v)
	}
	for name, source := range map[string]string{"compare": "area > 2 AND count <> 5", "in": "kind IN ('a', 'b', 'c')", "like": "kind LIKE 'it%'"} {
		b.Run(name, func(b *testing.B) {
			f, _ := expr.Parse(source, fields)
			for b.Loop() {
				_, _ = f.Matches(attributes)
			}
		})
	}
}

func BenchmarkParse(b *testing.B) {
	for b.Loop() {
		_, _ = expr.Parse("kind IN ('park', 'wood') AND area > 100", fields)
	}
}
