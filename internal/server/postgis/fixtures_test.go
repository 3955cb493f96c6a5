//go:build postgis

package postgis_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

// scripts/postgis-fixture has made each file, with the programs that wrote its format.
func TestInPostGISADatabaseOfEachFormatOpensWhole(t *testing.T) {
	postgres := pgtest.Start(t)
	for format := 1; format <= postgis.FormatVersion; format++ {
		dump, err := os.ReadFile(fmt.Sprintf("testdata/format-%d.sql", format))
		testkit.Check(t, err)
		s := &site{T: t, postgres: postgres, url: postgres.Database(t)}
		s.sql(string(dump))
		s.server, s.db = s.serve(), s.open(s.url)
		s.client = s.connect(s.server)
		s.sees("lots", "price", "1=1.00000000000000000001")
		own, _ := s.get("lots", 1).SourceIn("EPSG:27700")
		s.equal(fmt.Sprint(own.Coords), "[530000.123 180000.456]")
		log := s.log()
		s.revert(log[slices.IndexFunc(log, func(c feature.Commit) bool { return c.Message == "edit" })].Revision)
		s.equal(s.sql(`SELECT note, price FROM lots`), "old|1.00000000000000000001")
		if format == 1 {
			s.sees("visits", "seen", "1=2024-07-01T04:00:00Z")
			continue
		}
		s.sees("visits", "seen", "1=2024-07-01T09:30:00+05:30")
		s.sees("codes", "code", "1=a 2=b")
		s.sees("notes", "note", "1=old")
	}
}
