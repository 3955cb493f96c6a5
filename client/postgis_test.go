//go:build postgis

package client_test

import (
	"fmt"
	"testing"

	"cairn/client"
	"cairn/internal/server"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func servePostGIS(b *testing.B, count int) (servers []*testserver.Server) {
	url := pgtest.Start(b).Database(b)
	for range count {
		servers = append(servers, testserver.StartAt(b, url, server.Options{ReplicaDir: b.TempDir()}))
	}
	_, err := open(b, client.Options{Server: servers[0].Address}).Import(b.Context(), "", testkit.Grid(1000))
	testkit.Check(b, err)
	return servers
}

func BenchmarkWritersOnPostGIS(b *testing.B) {
	for _, count := range []int{1, 2} {
		b.Run(fmt.Sprint(count, " servers"), func(b *testing.B) {
			benchmarkWriters(b, servePostGIS(b, count)...)
		})
	}
}
