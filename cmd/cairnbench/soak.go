package main

import (
	"errors"
	"runtime"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server"
)

type soakCommand struct {
	Minutes int `default:"60" help:"How much work to replay. A minute has 60 views, and 12 queries each followed by an edit."`
}

// The caches are small, so that they fill early and what grows after that is a leak.
const soakMemory, soakDisk, soakServerMemory = 4 << 20, 4 << 20, 1 << 20

// Run has two people look at the same views and take turns to edit, so that each is called back for the other's commits.
func (cmd *soakCommand) Run(b *bench) error {
	const viewsAMinute, viewsAnEdit, reports = 60, 5, 6
	if cmd.Minutes < 1 || cmd.Minutes > 100_000 {
		return errors.New("--minutes must be from 1 to 100000")
	}
	return b.withServer(b.files, server.Options{HotBytes: soakServerMemory}, func(address string, importer *client.Client) error {
		layers := importer.Status().Layers
		scene := client.Scene{Width: viewWidth, Height: viewHeight, Layers: wire.Each(layers, func(l feature.Layer) client.SceneLayer {
			return client.SceneLayer{Name: l.Name}
		})}
		var people [2]*client.Client
		var maps [2]*client.Map
		for i, name := range [...]string{"first", "second"} {
			c, err := client.Open(b.ctx, client.Options{Server: address, CacheDir: b.path(name), MemoryBytes: soakMemory, DiskBytes: soakDisk})
			if err != nil {
				return err
			}
			defer c.Close()
			people[i], maps[i] = c, c.NewMap()
			defer maps[i].Close()
		}
		drawAll := func() error {
			_, first := maps[0].Draw(b.ctx, scene, nil)
			_, second := maps[1].Draw(b.ctx, scene, nil)
			return errors.Join(first, second)
		}
		views, commits := wander(layers, cmd.Minutes*viewsAMinute, b.Seed), 0
		b.printf("%8s %8s %10s %11s\n", "minute", "commits", "heap MiB", "goroutines")
		for i, box := range views {
			scene.Box = box
			if err := drawAll(); err != nil {
				return err
			}
			if i%viewsAnEdit == 0 {
				revision, err := people[i/viewsAnEdit%2].Update(b.ctx, nudging(layers[0].Name, box))
				if commits += int(min(revision, 1)); err != nil {
					return err
				}
			}
			if (i+1)%(len(views)/reports) == 0 {
				// The tiles that a map keeps depend on its last moves, so it is measured after the same ones.
				for _, scene.Box = range []feature.Box{{West: -1, South: -1, East: 1, North: 1}, views[0]} {
					if err := drawAll(); err != nil {
						return err
					}
				}
				b.printf("%8.0f %8d %10.1f %11d\n", float64(i+1)/viewsAMinute, commits, liveHeap()/(1<<20), runtime.NumGoroutine())
			}
		}
		return nil
	})
}

// nudging moves the feature nearest to the middle of a view by about a metre.
func nudging(layer string, view feature.Box) func(*client.Tx) error {
	middle := feature.Position{Lon: (view.West + view.East) / 2, Lat: (view.South + view.North) / 2}
	return func(tx *client.Tx) error {
		for f, err := range tx.Query(layer, feature.Query{Nearest: &feature.Nearest{To: middle, Count: 1}}) {
			if f.Geometry = eastwards(f.Geometry); err != nil {
				return err
			}
			return tx.Update(layer, f)
		}
		return nil
	}
}

func eastwards(g feature.Geometry) feature.Geometry {
	g.Coords, g.Parts = slices.Clone(g.Coords), wire.Each(g.Parts, eastwards)
	for i := 0; i < len(g.Coords); i += g.Layout.Stride() {
		g.Coords[i] += 1e-5
	}
	return g
}

func liveHeap() float64 {
	for range 3 { // pools and cleanups let go only after a cycle or two
		runtime.GC()
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
