package render

import (
	"image"
	"image/color"
	"image/draw"
	"unsafe"
)

// Pixels is a tile in premultiplied RGBA, laid out in memory like an image.RGBA.
type Pixels [TileSize * TileSize]uint32

type pixelRow [TileSize]uint32

func (p *Pixels) row(y int) *pixelRow { return (*pixelRow)(p[y*TileSize:]) }

// Fill sets every pixel to a colour.
func (p *Pixels) Fill(c color.NRGBA) {
	k := inkOf(c)
	p[0] = k.over(0, opaque)
	for done := 1; done < len(p); done *= 2 {
		copy(p[done:], p[:done])
	}
}

// Image returns the tile as an image with its top left corner at a point.
func (p *Pixels) Image(corner image.Point) *image.RGBA {
	return &image.RGBA{Pix: unsafe.Slice((*byte)(unsafe.Pointer(p)), 4*len(p)), Stride: 4 * TileSize, Rect: TilePixels(image.Point{}).Add(corner)}
}

// CopyTo copies the tile into an image, with its top left corner at a point.
func (p *Pixels) CopyTo(dst *image.RGBA, corner image.Point) {
	src := p.Image(corner)
	draw.Draw(dst, src.Rect, src, corner, draw.Src)
}

// Hatch marks the tile as lacking data.
func (p *Pixels) Hatch() {
	grey := inkOf(hatchColor)
	for i := range p {
		if hatched(i, i/TileSize) {
			p[i] = grey.over(p[i], opaque)
		}
	}
}

var hatchColor = color.NRGBA{R: 0x80, G: 0x80, B: 0x80, A: 0x70}

// The period of the lines divides TileSize, so they run on into the next tile.
func hatched(x, y int) bool { return (x+y)&15 < 2 }

// Hatch does the same to those of some pixels of a grid that a function picks, in a picture whose corner is at origin.
func Hatch(picture *image.RGBA, origin image.Point, pixels image.Rectangle, picks func(x, y int) bool) {
	grey := image.NewUniform(hatchColor)
	for y := pixels.Min.Y; y < pixels.Max.Y; y++ {
		for x := pixels.Min.X; x < pixels.Max.X; x++ {
			if hatched(x, y) && picks(x, y) {
				draw.Draw(picture, image.Rect(x, y, x+1, y+1).Sub(origin), grey, image.Point{}, draw.Over)
			}
		}
	}
}
