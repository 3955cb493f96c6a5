package desktop

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
)

// BenchmarkTable sorts and filters a million rows.
func BenchmarkTable(b *testing.B) {
	table := Table{Layer: feature.Layer{Fields: []feature.Field{{ID: 1, Name: "district", Type: feature.TypeText}, {ID: 2, Name: "year", Type: feature.TypeInt}}}}
	schema, rng := record.NewSchema(table.Layer.Fields), rand.New(rand.NewPCG(1, 1))
	for id := range feature.ID(1_000_000) {
		table.stored = append(table.stored, *rowOf(schema, &feature.Feature{ID: id + 1, Attributes: []feature.Attribute{
			{Name: "district", Value: feature.Text(fmt.Sprintf("D%04d", rng.IntN(2000)))}, {Name: "year", Value: feature.Int(1850 + rng.Int64N(170))},
		}}))
	}
	for _, c := range [...]struct{ name, sortBy, filter string }{{"id", "", ""}, {"number", "year", ""}, {"text", "district", ""}, {"filter", "", "year > 2000"}} {
		b.Run(c.name, func(b *testing.B) {
			for table.SortBy, table.Filter = c.sortBy, c.filter; b.Loop(); {
				if rows, total, err := table.arrange(Selection{}); err != nil || len(rows) == 0 || total != len(table.stored) {
					b.Fatalf("got %d rows of %d, %v", len(rows), total, err)
				}
			}
		})
	}
}
