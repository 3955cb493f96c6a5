package ctl

import (
	"cmp"
	"math"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/kept"
)

type cacheCommand struct {
	Stats    cacheStatsCommand    `cmd:"" help:"Show what the disk cache holds."`
	Clear    cacheClearCommand    `cmd:"" help:"Empty the disk cache, but for the areas kept offline."`
	Simulate cacheSimulateCommand `cmd:"" help:"Compare the replacement policies on a layer."`
}

func (e *env) cacheDir() string { return cmp.Or(e.flags.CacheDir, config.CacheDir()) }

// withCache opens the disk cache without a database, and without a budget, so that looking evicts nothing.
func (e *env) withCache(use func(*datacache.DataCache) error) error {
	if info, err := os.Stat(e.cacheDir()); err != nil || !info.IsDir() {
		return fault.New(feature.ErrNotFound, "there is no cache in %s; name its folder with --cache-dir", e.cacheDir())
	}
	var notices []string
	cache, err := datacache.Open(datacache.Options{
		Dir: e.cacheDir(), DiskBytes: math.MaxInt64 / 2, Notice: func(text string) { notices = append(notices, text) },
	})
	if err != nil {
		return err
	}
	if cache.DiskError() == nil {
		err = use(cache)
	}
	if cause := cache.DiskError(); cause != nil {
		err = fault.New(feature.ErrUnavailable, "%w; close any program that has it open, or name another folder with --cache-dir", cause)
	} else {
		for _, text := range notices {
			tell(text)
		}
	}
	return cmp.Or(err, cache.Close())
}

type cacheStatsCommand struct {
	JSON bool `help:"Print JSON."`
}

type cacheJSON struct {
	Folder      string   `json:"folder"`
	Pages       int64    `json:"pages"`
	Bytes       int64    `json:"bytes"`
	PinnedBytes int64    `json:"pinned_bytes"`
	FileBytes   int64    `json:"file_bytes"`
	Pins        []string `json:"pins"`
}

func byteSize(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

func (cmd *cacheStatsCommand) Run(e *env) error {
	return e.withCache(func(cache *datacache.DataCache) error {
		s, pins := cache.Stats(), slices.DeleteFunc(cache.Pins(), kept.IsUnfinished)
		// An area has a pin for each of its layers.
		slices.SortStableFunc(pins, func(a, b datacache.Pin) int { return cmp.Compare(a.Name, b.Name) })
		pins = slices.CompactFunc(pins, func(a, b datacache.Pin) bool { return a.Name == b.Name && a.Box == b.Box })
		if cmd.JSON {
			names := wire.Each(pins, func(p datacache.Pin) string { return p.Name })
			text, err := json.Marshal(cacheJSON{e.cacheDir(), s.Disk.Pages, s.Disk.Bytes, s.Disk.PinnedBytes, s.FileBytes, names}, jsontext.AllowInvalidUTF8(true))
			e.printf("%s\n", text)
			return err
		}
		e.printf("Folder  %s\nPages   %s\nSize    %s, in a file of %s\nPinned  %s\n",
			e.cacheDir(), humanize.Comma(s.Disk.Pages), byteSize(s.Disk.Bytes), byteSize(s.FileBytes), byteSize(s.Disk.PinnedBytes))
		for _, p := range pins {
			e.printf("Pin     %s (%.4f,%.4f,%.4f,%.4f)\n", plain(p.Name), p.Box.West, p.Box.South, p.Box.East, p.Box.North)
		}
		return nil
	})
}

type cacheClearCommand struct {
	Pins bool `help:"Also give up the areas kept offline."`
}

func (cmd *cacheClearCommand) Run(e *env) error {
	return e.withCache(func(cache *datacache.DataCache) error {
		before := cache.Stats().Disk
		if cmd.Pins {
			cache.SetPins(nil)
			cache.Retain(nil)
		}
		cache.Clear()
		if cache.Flush(); cache.DiskError() != nil {
			return nil // withCache reports it
		}
		after := cache.Stats().Disk
		e.printf("Removed %s pages (%s).\n", humanize.Comma(before.Pages-after.Pages), byteSize(before.Bytes-after.Bytes))
		if after.Pages > 0 {
			e.printf("Kept %s for offline use; --pins removes that too.\n", byteSize(after.Bytes))
		}
		return nil
	})
}
