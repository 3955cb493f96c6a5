//go:build xvfb

package e2e

import (
	"fmt"
	"image"
	"image/color"
	"os"
	"path/filepath"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/testing/testkit"
)

// Where things are in a window of 1280×800.
var (
	mapCentre     = image.Pt(596, 415)
	saveStyle     = image.Pt(705, 587)
	labelChoice   = image.Pt(850, 427)
	fieldInputs   = map[string]image.Point{"use": {1120, 217}, "name": {1120, 272}, "value": {1120, 327}}
	theirsInClash = image.Pt(1000, 344)
	resolveClash  = image.Pt(1160, 745)
)

// The sample map's colours.
var ocean, land = color.NRGBA{R: 0xb9, G: 0xd7, B: 0xea, A: 0xff}, color.NRGBA{R: 0xf3, G: 0xef, B: 0xe2, A: 0xff}

func TestFirstRunShowsTheWorldAndReopensWhereItWasLeft(t *testing.T) {
	s := newScreen(t, "newcomer", "light")
	s.start()
	s.awaitTitle("My map")
	s.awaitColor(image.Pt(400, 420), ocean)
	s.save("world")
	s.press("ctrl+g")
	s.enter("25°N 10°E")
	s.awaitColor(mapCentre.Add(image.Pt(-40, 40)), land)
	s.point(mapCentre)
	s.xdotool("click", "--repeat", "4", "--delay", "50", "5")
	s.drag(mapCentre.Sub(image.Pt(300, 300)), mapCentre.Add(image.Pt(200, 250)))
	s.press("Up", "Left")
	s.awaitColor(mapCentre, ocean)
	left := s.picture()
	s.xdotool("key", "ctrl+q")
	testkit.Check(t, s.app.Wait())

	s.start()
	s.awaitTitle("My map")
	testkit.Eventually(t, "the map is as it was left", func() bool {
		now, differing := s.picture(), 0
		for i := range 700 * 600 {
			if x, y := 240+i%700, 80+i/700; max(now.RGBAAt(x, y).B, left.RGBAAt(x, y).B)-min(now.RGBAAt(x, y).B, left.RGBAAt(x, y).B) > 7 {
				differing++
			}
		}
		return differing < 700*600/50
	})
}

// parcels writes five by five of them, of which number 13 is in the middle.
func parcels(t *testing.T) string {
	corner := func(i, j int) string {
		return fmt.Sprintf("[%.5f,%.5f]", 2.35+0.0012*float64(i)+0.00005*float64((i*j+2*j)%3), 48.85+0.0008*float64(j)+0.00004*float64((i*i+j)%3))
	}
	var lines []byte
	for n := range 25 {
		i, j := n%5, n/5
		lines = fmt.Appendf(lines, `{"type":"Feature","properties":{"use":%q,"name":"Lot %d","value":100},"geometry":{"type":"Polygon","coordinates":[[%s,%s,%s,%s,%[3]s]]}}`+"\n",
			[]string{"housing", "park", "housing", "shops", "housing", "school", "housing"}[(n+2)%7], n+1, corner(i, j), corner(i+1, j), corner(i+1, j+1), corner(i, j+1))
	}
	path := filepath.Join(t.TempDir(), "parcels.geojsonl")
	testkit.Check(t, os.WriteFile(path, lines, 0o600))
	return path
}

func (s *screen) set(at image.Point, field, text string) {
	s.click(at)
	s.press("ctrl+1")
	s.click(fieldInputs[field])
	s.press("ctrl+a")
	s.enter(text)
}

func (s *screen) commit(message string) {
	s.press("ctrl+s")
	s.enter(message)
}

func TestTwoPeopleWorkTogether(t *testing.T) {
	db := filepath.Join(t.TempDir(), "team.db")
	server := serveWithLease(t, db, "127.0.0.1:0", "3s")
	online := server.address
	office, field := newScreen(t, "office", "light"), newScreen(t, "field", "dark")
	for _, s := range []*screen{office, field} {
		s.start("--server", server.address)
		s.awaitTitle(online)
	}
	stored := connect(t, server.address)
	get := func(id feature.ID) feature.Feature {
		f, _, err := stored.Get(t.Context(), "parcels", id)
		testkit.Check(t, err)
		return f
	}

	t.Log("import and style")
	office.press("ctrl+i")
	office.enter(parcels(t))
	testkit.Eventually(t, "the layer is stored", func() bool { return len(stored.Status().Layers) == 1 })
	office.settle()
	office.press("ctrl+l", "Right")
	office.click(labelChoice, labelChoice.Add(image.Pt(-80, 92)))
	office.save("style")
	office.click(saveStyle)
	housing, park, beside := desktop.Palettes[0].Color(0, 4), desktop.Palettes[0].Color(3, 4), mapCentre.Add(image.Pt(25, 30))
	for _, s := range []*screen{office, field} {
		s.press("Home")
		s.awaitColor(beside, housing)
	}

	t.Log("draw, and see it live")
	office.press("g")
	office.click(image.Pt(430, 640), image.Pt(500, 640), image.Pt(500, 700), image.Pt(430, 700))
	office.press("Return", "Escape")
	office.click(fieldInputs["use"])
	office.enter("park")
	office.awaitTitle("1 pending")
	office.press("ctrl+2")
	office.save("editing")
	office.commit("Add a park")
	field.awaitColor(image.Pt(480, 680), park)

	t.Log("conflict and resolution")
	office.set(beside, "name", "Town hall")
	field.set(beside, "name", "Library")
	field.set(beside, "value", "250")
	office.commit("Name the hall")
	office.awaitTitle(online)
	field.commit("Name the library")
	field.awaitTitle("1 conflict")
	field.save("conflict")
	field.click(theirsInClash, resolveClash)
	field.awaitTitle(online)
	if f := get(13); f.Get("name").String() != "Town hall" || f.Get("value").Int() != 250 {
		t.Fatalf("after the conflict the parcel has %v", f.Attributes)
	}

	t.Log("a value that is being typed while the other commits to its field")
	field.press("Home")
	field.click(beside)
	field.press("ctrl+1")
	field.click(fieldInputs["name"])
	field.press("ctrl+a", "M", "i", "l", "l")
	office.set(beside, "name", "Museum")
	office.commit("It is a museum")
	office.awaitTitle(online)
	field.save("typing")
	field.press("Return")
	field.commit("It is a mill")
	field.awaitTitle("1 conflict")
	field.click(theirsInClash, resolveClash)
	field.awaitTitle(online)

	t.Log("server down, and an offline edit that outlives the app")
	field.press("Home", "ctrl+shift+k")
	field.enter("The block")
	field.press("ctrl+shift+k")
	field.save("kept")
	field.press("Escape")
	server.kill()
	field.awaitTitle("offline")
	field.set(beside, "value", "300")
	field.awaitTitle("1 pending, offline")
	field.press("ctrl+2", "minus", "minus")
	field.save("offline")
	field.kill()
	field.start()
	field.awaitTitle("1 pending, offline")

	t.Log("server up, and merge")
	serveWithLease(t, db, server.address, "3s")
	office.awaitTitle(online)
	office.set(beside, "use", "school")
	office.commit("It is a school now")
	office.awaitTitle(online)
	field.awaitTitle("1 pending")
	field.commit("Revalue")
	field.awaitTitle(online)
	office.press("ctrl+3")
	office.save("history")

	if f := get(13); fmt.Sprint(f.Attributes) != "[{use school} {name Museum} {value 300}]" {
		t.Errorf("the parcel has %v", f.Attributes)
	}
	if f := get(26); f.Get("use").String() != "park" || len(f.Geometry.Parts[0].Coords) != 10 {
		t.Errorf("the new park is %v", f)
	}
	log, err := testkit.Collect(stored.Log(t.Context(), client.Scope{}))
	if testkit.Check(t, err); len(log) != 8 || log[0].Note != (feature.Note{Author: "field", Message: "Revalue"}) {
		t.Errorf("the log has %d commits, the last %v", len(log), log[0].Note)
	}
}
