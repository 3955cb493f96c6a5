package ctl

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"testing"

	"cairn/internal/testing/testkit"
)

// inked returns the bounds of what is drawn in map.png, less the outline.
func (d fileDesk) inked() (bounds image.Rectangle) {
	file, err := os.Open("map.png")
	testkit.Check(d, err)
	defer file.Close()
	picture, err := png.Decode(file)
	testkit.Check(d, err)
	for i := range 200 * 200 {
		if x, y := i%200, i/200; color.GrayModel.Convert(picture.At(x, y)).(color.Gray).Y < 0xe0 {
			bounds = bounds.Union(image.Rect(x, y, x+1, y+1))
		}
	}
	return bounds.Inset(1)
}

func TestRenderShowsAnExtentInTheMapsSystem(t *testing.T) {
	square := func(x, y int) string {
		return fmt.Sprintf("wkt\n\"POLYGON((%d %d,%d %[2]d,%[3]d %d,%[1]d %[4]d,%[1]d %[2]d))\"\n", x, y, x+1000, y+1000)
	}
	d := newFileDesk(t, map[string]string{"british.csv": square(100_000, 900_000), "krovak.csv": square(1_043_000, 743_000), "pole.csv": square(-500, -500), "site.csv": square(0, 0)})
	d.expect("import british.csv --crs EPSG:27700", 0, "The datum shift is OSGB36 to WGS 84")
	d.expect("import krovak.csv --crs EPSG:5513", 0, "Imported")
	d.expect("import pole.csv --crs EPSG:3031", 0, "Imported")
	d.expect("import site.csv --crs local", 0, "Imported")
	for _, options := range []string{
		"british --crs source --extent 99800,899800,101800,901800",
		"krovak --crs EPSG:5513 --extent 742200,1042200,744200,1044200",
		"krovak --crs EPSG:5513 --extent 1042200,742200,1044200,744200",
		"pole --crs 3031 --extent=-700,-700,1300,1300",
		"site --crs source --extent=-200,-200,1800,1800",
	} {
		d.expect("render -o map.png --size 200x200 --layers "+options, 0, "")
		testkit.Equal(t, options, d.inked(), image.Rect(20, 80, 120, 180))
	}
	d.expect("render -o map.png --layers british,pole --crs source", 1, "different coordinate systems")
	d.expect("render -o map.png --layers site --crs EPSG:27700", 1, "site grid")
	d.expect("render -o map.png --extent 1,2,1,3", 2, "no width")
}
