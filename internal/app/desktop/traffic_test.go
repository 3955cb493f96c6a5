package desktop

import (
	"errors"
	"math/rand/v2"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestABulkEditInALayerThatIsOffCostsOnlyItsSummary(t *testing.T) {
	s, colleague := squares(t)
	_, err := colleague.Import(t.Context(), "", testkit.Grid(100))
	testkit.Check(t, err)
	link := s.SlowLink(t, 0)
	u := sit(t, link.Address(), t.TempDir())
	u.Activate("grid")
	u.ShowTable(true)
	u.ShowHistory(true, OfDatabase)
	u.Ask("SELECT SUM(n) FROM grid", false)
	u.SetTool(DrawPoint)
	u.until("the panels are filled", func() bool { return u.Table.Rows.Len() > 0 && len(u.History.Commits) > 0 && u.Statistics.Answer != nil })
	u.Show("grid", false)
	u.settle()

	_, before := link.Bytes()
	revision, err := colleague.Update(t.Context(), func(tx *client.Tx) error {
		features, err := testkit.Collect(tx.Query("grid", feature.Query{}))
		for _, f := range features {
			f.Set("n", feature.Int(rand.Int64N(1<<40)))
			f.Geometry = testkit.Point(rand.Float64(), rand.Float64())
			err = errors.Join(err, tx.Update("grid", f))
		}
		return err
	})
	testkit.Check(t, err)
	u.until("the panels show the commit", func() bool {
		return u.History.Commits[0].Revision == revision && u.Table.Problem != nil && u.Statistics.Answer != nil && u.Statistics.Answer.Rows[0][0].Int() > 0
	})
	u.Hover(u.at(0.5, 0.5), true)
	u.Pan(30, 0)
	u.settle()
	_, after := link.Bytes()
	if t.Log(after-before, "bytes"); after-before > 20_000 {
		t.Errorf("changing 10,000 features cost %d bytes", after-before)
	}

	u.Show("grid", true)
	u.until("the table is read again", func() bool { return u.Table.Rows.Len() == 10_000 })
}
