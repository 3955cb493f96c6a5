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
	const period = 16 // divides TileSize, so the lines run on into the next tile
	grey := inkOf(color.NRGBA{R: 0x80, G: 0x80, B: 0x80, A: 0x70})
	for i := range p {
		if (i/TileSize+i)%period < 2 {
			p[i] = grey.over(p[i], opaque)
		}
	}
}
