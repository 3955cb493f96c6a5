// Package label writes text on a map, with halos and without overlaps.
package label

import (
	"bytes"
	"image"
	"io"
	"log"
	"math"
	"sync"

	"github.com/go-text/typesetting/di"
	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/font/opentype"
	"github.com/go-text/typesetting/fontscan"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

// A typesetter turns text into masks. It has Latin, Greek and Cyrillic built in,
// and looks through the system's fonts only when it meets something else.
type typesetter struct {
	mu        sync.Mutex
	builtIn   *font.Face
	system    *fontscan.FontMap
	segmenter shaping.Segmenter
	shaper    shaping.HarfbuzzShaper
	// recent and older are two generations of masks; what is not used within one is dropped.
	recent, older map[maskKey]*mask
	bytes         int
}

type maskKey struct {
	text string
	size float64
}

// A mask is some text and its halo, in images of the same size.
type mask struct{ text, halo *image.Alpha }

var shared = sync.OnceValue(func() *typesetter {
	face, err := font.ParseTTF(bytes.NewReader(gomedium.TTF))
	if err != nil {
		panic(err) // the font is built in
	}
	return &typesetter{builtIn: face, recent: map[maskKey]*mask{}}
})

// ResolveFace implements shaping.Fontmap.
func (t *typesetter) ResolveFace(r rune) *font.Face {
	if _, ok := t.builtIn.NominalGlyph(r); ok {
		return t.builtIn
	}
	if t.system == nil {
		t.system = fontscan.NewFontMap(log.New(io.Discard, "", 0))
		_ = t.system.UseSystemFonts("") // without them, the built-in font shows a box
		t.system.SetQuery(fontscan.Query{Families: []string{fontscan.SansSerif}})
	}
	if face := t.system.ResolveFace(r); face != nil {
		return face
	}
	return t.builtIn
}

func (t *typesetter) mask(text string, size float64) *mask {
	t.mu.Lock()
	defer t.mu.Unlock()
	key := maskKey{text, size}
	m := t.recent[key]
	if m != nil {
		return m
	}
	if m = t.older[key]; m == nil {
		m = t.set([]rune(text), size)
	}
	const generationBytes = 8 << 20
	if t.bytes += 2 * len(m.text.Pix); t.bytes > generationBytes {
		t.older, t.recent, t.bytes = t.recent, map[maskKey]*mask{}, 0
	}
	t.recent[key] = m
	return m
}

func (t *typesetter) set(text []rune, size float64) *mask {
	// Shaping rounds to whole pixels at small sizes, so it is done large and scaled down.
	const shapedSize = 256
	var runs []shaping.Output
	var advance fixed.Int26_6
	for _, input := range t.segmenter.Split(shaping.Input{Text: text, RunEnd: len(text), Direction: di.DirectionLTR, Size: fixed.I(shapedSize)}, t) {
		runs = append(runs, t.shaper.Shape(input))
		advance += runs[len(runs)-1].Advance
	}
	pixels := func(v fixed.Int26_6) float32 { return float32(float64(v) / 64 * size / shapedSize) }
	halo := max(size/8, 1.2)
	margin := int(math.Ceil(halo))
	bounds := image.Rect(0, 0, int(pixels(advance))+1+2*margin, int(size*1.25)+1+2*margin)
	outlines := vector.NewRasterizer(bounds.Dx(), bounds.Dy())
	x, baseline := float32(margin), float32(margin)+float32(math.Round(size*0.97))
	for _, run := range runs {
		for _, glyph := range run.Glyphs {
			if outline, ok := run.Face.GlyphData(glyph.GlyphID).(font.GlyphOutline); ok {
				trace(outlines, outline, x+pixels(glyph.XOffset), baseline-pixels(glyph.YOffset), float32(size)/float32(run.Face.Upem()))
			}
			x += pixels(glyph.XAdvance)
		}
	}
	m := &mask{text: image.NewAlpha(bounds)}
	outlines.Draw(m.text, bounds, image.Opaque, image.Point{})
	m.halo = dilated(m.text, halo)
	return m
}

func trace(r *vector.Rasterizer, outline font.GlyphOutline, x, y, scale float32) {
	for _, s := range outline.Segments {
		var p [6]float32
		for i, arg := range s.Args {
			p[2*i], p[2*i+1] = x+arg.X*scale, y-arg.Y*scale
		}
		switch s.Op {
		case opentype.SegmentOpMoveTo:
			r.ClosePath()
			r.MoveTo(p[0], p[1])
		case opentype.SegmentOpLineTo:
			r.LineTo(p[0], p[1])
		case opentype.SegmentOpQuadTo:
			r.QuadTo(p[0], p[1], p[2], p[3])
		case opentype.SegmentOpCubeTo:
			r.CubeTo(p[0], p[1], p[2], p[3], p[4], p[5])
		}
	}
	r.ClosePath()
}

// dilated spreads a mask by a radius, with a soft edge.
func dilated(src *image.Alpha, radius float64) *image.Alpha {
	dst, reach := image.NewAlpha(src.Rect), int(math.Ceil(radius))
	for dy := -reach; dy <= reach; dy++ {
		for dx := -reach; dx <= reach; dx++ {
			// Thin strokes are never fully covered, so the weight is more than 1 well inside the radius.
			weight := int(400 * min(radius+0.5-math.Hypot(float64(dx), float64(dy)), 1))
			for y := max(0, dy); y < src.Rect.Dy()+min(0, dy) && weight > 0; y++ {
				from, to := src.Pix[(y-dy)*src.Stride:], dst.Pix[y*dst.Stride:]
				for x := max(0, dx); x < src.Rect.Dx()+min(0, dx); x++ {
					to[x] = max(to[x], uint8(min(int(from[x-dx])*weight>>8, 255)))
				}
			}
		}
	}
	return dst
}
