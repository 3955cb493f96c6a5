//go:build postgis

package e2e

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/workload"
)

func TestScriptsOnPostGIS(t *testing.T) {
	postgres := pgtest.Start(t)
	url := strings.Replace(postgres.Database(t), "postgres://postgres@", "postgresql://postgres:secret@", 1)
	runScripts(t, "testdata/postgis", "POSTGRES="+url)
	runScripts(t, "testdata/postgis-rules", "POSTGRES="+postgres.Database(t))
}

func TestTwoServersOnPostGISKeepTheHistoryRightThroughFaults(t *testing.T) {
	const lease = "500ms"
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	postgres := pgtest.Start(t)
	url := postgres.Database(t)
	servers := [2]process{serveWithLease(t, url, "127.0.0.1:0", lease), serveWithLease(t, url, "127.0.0.1:0", lease)}
	a, b := servers[0].address, servers[1].address
	// Some clients fail over, and some stay, so that both servers are always in use.
	clients := []*client.Client{connect(t, a+","+b), connect(t, b+","+a), connect(t, a), connect(t, b)}
	testkit.Check(t, workload.Setup(t.Context(), clients[0]))
	var recorder workload.Recorder
	var workers errgroup.Group
	var over atomic.Bool
	for i, c := range clients {
		workers.Go(func() error { return recorder.Work(t.Context(), c, i, 1, func() bool { return !over.Load() }) })
	}
	busy := func(what string) {
		t.Helper()
		before := recorder.Counts().Commits
		testkit.Eventually(t, "commits go on "+what, func() bool { return recorder.Counts().Commits > before+25 })
	}
	for round := range testkit.Rounds(2, 20) {
		victim := &servers[round%2]
		busy("with both servers")
		victim.kill()
		busy("with a server killed")
		*victim = serveWithLease(t, url, victim.address, lease)
		busy("with that server back")
		postgres.Crash(t)
		postgres.Resume(t)
		busy("after PostgreSQL has crashed")
		testkit.Check(t, victim.freeze())
		busy("with a server frozen")
		time.Sleep(100 * time.Millisecond)
		testkit.Check(t, victim.thaw())
	}
	busy("at the end")
	over.Store(true)
	testkit.Check(t, workers.Wait())
	testkit.Check(t, recorder.Check(t.Context(), clients...))
	db, err := postgis.Open(t.Context(), url, false, nil)
	testkit.Check(t, err)
	defer db.Close()
	_, err = db.Check(t.Context())
	testkit.Check(t, err)
	t.Logf("%+v", recorder.Counts())
}
