//go:build postgis

package client_test

import (
	"fmt"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/engine"
	"cairn/internal/pgtest"
	"cairn/internal/testkit"
)

func servePostGIS(b *testing.B, count int) (url string, servers []*testkit.Server) {
	url = pgtest.Start(b).Database(b)
	for range count {
		servers = append(servers, testkit.ServeAt(b, url, engine.Options{ReplicaDir: b.TempDir()}))
	}
	_, err := open(b, client.Options{Server: servers[0].Address}).Import(b.Context(), "", grid(1000))
	testkit.Check(b, err)
	return url, servers
}

func BenchmarkWritersOnPostGIS(b *testing.B) {
	for _, count := range []int{1, 2} {
		b.Run(fmt.Sprint(count, " servers"), func(b *testing.B) {
			_, servers := servePostGIS(b, count)
			benchmarkWriters(b, servers...)
		})
	}
}

// BenchmarkOutsideWriteOnPostGIS runs from an UPDATE's start until a client's cache has it.
func BenchmarkOutsideWriteOnPostGIS(b *testing.B) {
	url, servers := servePostGIS(b, 1)
	c, conn := open(b, client.Options{Server: servers[0].Address}), pgtest.Connect(b, url)
	for n := int64(1); b.Loop(); n++ {
		_, err := conn.Exec(b.Context(), `UPDATE grid SET n = $1 WHERE fid = 1`, n)
		testkit.Check(b, err)
		testkit.Eventually(b, "the client has it", func() bool { return get(b, c, 1).Get("n") == feature.Int(n) })
	}
}
