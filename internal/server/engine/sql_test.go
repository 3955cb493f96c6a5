package engine

import (
	"fmt"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/query/sql"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestGroupsAndTheirDifferencesEqualACountOfTheModel(t *testing.T) {
	b := newBench(t).filled(2000)
	statement, err := sql.Parse("SELECT n, COUNT(*) FROM things WHERE n > 0 GROUP BY n ORDER BY n", []feature.Layer{b.layer}, nil)
	testkit.Check(t, err)
	request := &cairnv1.AggregateRequest{Plan: statement.Plan.Message(), Grounds: []*cairnv1.Ground{sql.Everywhere.Message()}}
	total := sql.NewGroups(statement.Plan)
	for round := range testkit.Rounds(5, 200) {
		response, err := b.Aggregate(t.Context(), request)
		testkit.Check(t, err)
		testkit.Equal(t, "the answer is a difference", response.GetDifference(), round > 0)
		groups, err := sql.ToGroups(statement.Plan, response.GetResults()[0])
		testkit.Check(t, err)
		total.Merge(groups)
		got, err := statement.Rows(total)
		testkit.Check(t, err)
		counts := map[string]int{}
		for _, f := range b.model {
			counts[f.Get("n").String()]++
		}
		testkit.Equal(t, "the counts", fmt.Sprint(got), fmt.Sprint([][]int{{1, counts["1"]}, {2, counts["2"]}, {3, counts["3"]}, {4, counts["4"]}}))
		request.Since = response.GetMark()
		b.edit(30)
		if round == 1 { // a batch, whose rows are not in the log's entry
			f := b.randomFeature()
			b.load(importing(feature.Append, "", slices.Repeat([]feature.Feature{f}, inlineWeight/weightPerChange)...))
		}
		b.edit(30)
	}
	request.Since.Commit++
	response, err := b.Aggregate(t.Context(), request)
	testkit.Check(t, err)
	testkit.Equal(t, "a difference from another history", response.GetDifference(), false)
}
