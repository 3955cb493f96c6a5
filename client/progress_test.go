package client_test

import (
	"testing"

	"cairn/client"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestAnImportReportsItsProgress(t *testing.T) {
	link := testserver.Start(t, server.Options{}).SlowLink(t, 0)
	var last client.Progress
	waited := false
	c, err := client.Open(t.Context(), client.Options{Server: link.Address(), Progress: func(p client.Progress) {
		if p.Sent < last.Sent || last.Over {
			t.Errorf("%+v came after %+v", p, last)
		}
		last, waited = p, waited || p.Waiting
	}})
	testkit.Check(t, err)
	defer c.Close()
	link.CutAfter(5000)
	_, err = c.Import(t.Context(), "", testkit.Grid(200))
	if testkit.Check(t, err); !waited || !last.Over || last.Total == 0 || last.Sent != last.Total {
		t.Errorf("the last report is %+v, and waited is %v", last, waited)
	}
}
