package client_test

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func serveGrid(b *testing.B, side int) (*testserver.Server, *client.Client) {
	s := testserver.Start(b, server.Options{})
	c := open(b, client.Options{Server: s.Address})
	_, err := c.Import(b.Context(), "", testkit.Grid(side))
	testkit.Check(b, err)
	return s, c
}

// nudging moves a feature a little, so that its drawing pages change.
func nudging(id feature.ID, step int) func(*client.Tx) error {
	return func(tx *client.Tx) error {
		f, _, err := tx.Get("grid", id)
		if err != nil {
			return err
		}
		f.Geometry = testkit.Point(f.Geometry.Coords[0]+0.001*float64(1-step%2*2), f.Geometry.Coords[1])
		return tx.Update("grid", f)
	}
}

// BenchmarkCommitToRedraw runs from the start of a commit to another client's new
// picture of 1280×800, each client 40 ms from the server.
func BenchmarkCommitToRedraw(b *testing.B) {
	s, _ := serveGrid(b, 1000)
	line := s.SlowLink(b, 40*time.Millisecond)
	writer, m := open(b, client.Options{Server: line.Address()}), newMap(b, open(b, client.Options{Server: line.Address()}))
	scene := view("grid", 5, 5, 7)
	scene.Width, scene.Height = 1280, 800
	const id = 500_500
	get(b, writer, id)
	draw(b, m, scene)
	for i := 0; b.Loop(); i++ {
		var committing errgroup.Group
		committing.Go(func() error { _, err := writer.Update(b.Context(), nudging(id, i)); return err })
		<-m.Changed()
		if draw(b, m, scene).FromServer == 0 {
			b.Fatal("nothing was fetched")
		}
		testkit.Check(b, committing.Wait())
	}
}

// BenchmarkWriters has each client commit changes to a feature of its own, in a page of its own.
func BenchmarkWriters(b *testing.B) {
	s, _ := serveGrid(b, 1000)
	benchmarkWriters(b, s)
}

func benchmarkWriters(b *testing.B, servers ...*testserver.Server) {
	for _, count := range []int{1, 8, 64} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			idOf := func(i int) feature.ID { return feature.ID((50+i/8*120)*1000 + 50 + i%8*120) }
			var clients []*client.Client
			for i := range count {
				clients = append(clients, open(b, client.Options{Server: servers[i%len(servers)].Address}))
				get(b, clients[i], idOf(i))
			}
			var started atomic.Int64
			var writers errgroup.Group
			b.ResetTimer()
			for i, c := range clients {
				writers.Go(func() (err error) {
					for step := 0; err == nil && started.Add(1) <= int64(b.N); step++ {
						_, err = c.Update(b.Context(), nudging(idOf(i), step))
					}
					return err
				})
			}
			testkit.Check(b, writers.Wait())
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "commits/s")
		})
	}
}

// BenchmarkConnectedClients commits beside 500 clients, of which none or all hold a copy.
func BenchmarkConnectedClients(b *testing.B) {
	s, writer := serveGrid(b, 100)
	const held, unheld = 102, 9999
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc + stats.StackInuse)
	}
	before := heap()
	for range 500 {
		get(b, open(b, client.Options{Server: s.Address}), held)
	}
	each := (heap() - before) / 500 / 1024
	for name, id := range map[string]feature.ID{"no holder": unheld, "500 holders": held} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				commit(b, writer, nudging(id, i))
			}
			b.ReportMetric(each, "KiB/client(both-ends)")
		})
	}
}

func BenchmarkOneFeatureCommit(b *testing.B) {
	for _, side := range []int{100, 1000} {
		_, c := serveGrid(b, side)
		b.Run(fmt.Sprint(side*side), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				commit(b, c, nudging(feature.ID(side*side/2+side/2), i))
			}
		})
	}
}
