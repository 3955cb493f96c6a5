// Package basemap draws XYZ image tiles from an address that the user gives, and keeps them on disk.
package basemap

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"image"
	_ "image/jpeg" // the formats that tile servers use
	_ "image/png"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/image/draw"
	_ "golang.org/x/image/webp" // some providers serve nothing else

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/geo/quad"
)

const (
	deepestLevel = 19
	diskBytes    = 256 << 20
	freshFor     = 7 * 24 * time.Hour
	retryAfter   = 30 * time.Second
	inMemory     = 200 // tiles
	atOnce       = 2   // requests, which is what public servers ask for
)

// Validate reports an address that is not a template for tiles.
func Validate(template string) error {
	u, err := url.Parse(fill(template, feature.Cell{}))
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" ||
		slices.ContainsFunc([]string{"{z}", "{x}", "{y}"}, func(part string) bool { return !strings.Contains(template, part) }) {
		return errors.New("a basemap's address looks like https://host/{z}/{x}/{y}.png")
	}
	return nil
}

func fill(template string, c feature.Cell) string {
	return strings.NewReplacer("{z}", strconv.Itoa(int(c.Level)), "{x}", strconv.Itoa(int(c.X)), "{y}", strconv.Itoa(int(c.Y))).Replace(template)
}

// A Basemap is safe for concurrent use.
type Basemap struct {
	ctx      context.Context
	template string
	dir      string
	arrived  func(error)
	turns    chan struct{}

	mu     sync.Mutex
	tiles  map[feature.Cell]*tile
	frame  int
	stored int
}

type tile struct {
	image    image.Image
	lastUsed int // frame
	retryAt  time.Time
	loading  bool
}

// New returns a basemap that works until ctx ends, and keeps tiles in a folder
// under dir. It calls arrived when a tile has come, or has failed to.
func New(ctx context.Context, template, dir string, arrived func(error)) *Basemap {
	name := fmt.Sprintf("%x", sha256.Sum256([]byte(template)))[:16]
	return &Basemap{ctx: ctx, template: template, dir: filepath.Join(dir, name), arrived: arrived, turns: make(chan struct{}, atOnce), tiles: map[feature.Cell]*tile{}}
}

// Draw draws the tiles that are in memory, or else coarser ones, and sends for
// the rest. It reports whether any is still on its way.
func (b *Basemap) Draw(dst *image.RGBA, grid render.Grid, ratio float64) (waiting bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.frame++
	if grid.Projection != nil {
		waiting = b.drawWarped(dst, grid, ratio)
	} else {
		for _, p := range grid.CellsAt(uint8(min(max(math.Round(grid.Zoom(ratio)), 0), deepestLevel)), dst.Rect, 0) {
			waiting = b.want(p.Cell) || waiting
			if img, part := b.best(p.Cell); img != nil {
				at := image.Rect(int(math.Round(p.X)), int(math.Round(p.Y)), int(math.Round(p.X+p.Size)), int(math.Round(p.Y+p.Size)))
				draw.ApproxBiLinear.Scale(dst, at, img, part, draw.Over, nil)
			}
		}
	}
	for cell, t := range b.tiles {
		if len(b.tiles) > inMemory && t.lastUsed < b.frame && !t.loading {
			delete(b.tiles, cell)
		}
	}
	return waiting
}

// best returns the finest tile in memory that shows a cell, and the cell's part of it.
func (b *Basemap) best(cell feature.Cell) (image.Image, image.Rectangle) {
	for up := range min(cell.Level+1, 8) {
		if t := b.tiles[quad.Ancestor(cell, cell.Level-up)]; t != nil && t.image != nil {
			t.lastUsed = b.frame
			side := t.image.Bounds().Dx() >> up
			return t.image, image.Rect(0, 0, side, side).Add(image.Pt(int(cell.X&(1<<up-1)), int(cell.Y&(1<<up-1))).Mul(side))
		}
	}
	return nil, image.Rectangle{}
}

func (b *Basemap) want(cell feature.Cell) (loading bool) {
	t := b.tiles[cell]
	if t == nil {
		t = &tile{}
		b.tiles[cell] = t
	}
	if t.lastUsed = b.frame; t.image == nil && !t.loading && time.Now().After(t.retryAt) {
		t.loading = true
		go b.load(cell, t)
	}
	return t.loading
}

func (b *Basemap) load(cell feature.Cell, t *tile) {
	b.turns <- struct{}{}
	defer func() { <-b.turns }()
	b.mu.Lock()
	t.loading = t.lastUsed == b.frame && b.ctx.Err() == nil // or else the view has moved on
	wanted := t.loading
	b.mu.Unlock()
	if !wanted {
		return
	}
	img, err := b.read(cell)
	b.mu.Lock()
	t.image, t.loading, t.retryAt = img, false, time.Now().Add(retryAfter)
	b.mu.Unlock()
	b.arrived(err)
}

// read prefers a fresh tile on disk, then the server's, and then an old one.
func (b *Basemap) read(cell feature.Cell) (image.Image, error) {
	path := filepath.Join(b.dir, fmt.Sprintf("%d-%d-%d", cell.Level, cell.X, cell.Y))
	data, _ := os.ReadFile(path) // without it there is nothing to decode
	old, _ := decode(data)
	if info, err := os.Stat(path); old != nil && err == nil && time.Since(info.ModTime()) < freshFor {
		return old, nil
	}
	var img image.Image
	data, err := b.download(cell)
	if err == nil {
		img, err = decode(data)
	}
	switch {
	case err == nil:
		b.store(path, data)
		return img, nil
	case old != nil:
		return old, nil
	}
	return nil, fmt.Errorf("the basemap cannot be loaded: %w", err)
}

func decode(data []byte) (image.Image, error) {
	const largest = 1024
	if config, _, err := image.DecodeConfig(bytes.NewReader(data)); err != nil || max(config.Width, config.Height) > largest {
		return nil, errors.New("the server's answer is not a PNG, JPEG or WebP tile")
	}
	img, _, err := image.Decode(bytes.NewReader(data))
	return img, err
}

func (b *Basemap) download(cell feature.Cell) ([]byte, error) {
	ctx, cancel := context.WithTimeout(b.ctx, 20*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fill(b.template, cell), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "Cairn desktop GIS")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // without the address, which may hold a key
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %s", response.Status)
	}
	return io.ReadAll(io.LimitReader(response.Body, 8<<20))
}

// store keeps a tile if it can, and now and then removes the oldest beyond the budget.
func (b *Basemap) store(path string, data []byte) {
	if os.MkdirAll(b.dir, 0o700) != nil || os.WriteFile(path, data, 0o600) != nil {
		return
	}
	b.mu.Lock()
	b.stored++
	due := b.stored%200 == 1
	b.mu.Unlock()
	if !due {
		return
	}
	entries, _ := os.ReadDir(b.dir)
	var files []os.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(x, y os.FileInfo) int { return y.ModTime().Compare(x.ModTime()) })
	var total int64
	for _, file := range files {
		if total += file.Size(); total > diskBytes {
			_ = os.Remove(filepath.Join(b.dir, file.Name()))
		}
	}
}
