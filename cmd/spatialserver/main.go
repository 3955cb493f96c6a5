// Spatialserver shares a Cairn database over gRPC.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"

	"cairn/internal/engine"
	"cairn/internal/server"
)

type flags struct {
	DB      string        `required:"" placeholder:"FILE" help:"The database, which is created if need be."`
	Listen  string        `default:"127.0.0.1:7447" placeholder:"HOST:PORT" help:"A loopback address to serve on (${default})."`
	Lease   time.Duration `default:"3s" help:"How long a client may trust its cache unheard, and so the longest that a silent one delays a commit."`
	Memory  string        `default:"64MiB" help:"The budget for pages that are kept ready in memory."`
	History time.Duration `placeholder:"DURATION" help:"How long commits stay in the log and can be reverted, such as 2160h. Without it, for ever."`
}

func main() {
	var f flags
	kong.Parse(&f, kong.Name("spatialserver"), kong.Description("Share a Cairn database over gRPC."))
	if err := f.run(); err != nil {
		fmt.Fprintln(os.Stderr, "spatialserver:", err)
		os.Exit(1)
	}
}

func (f flags) run() error {
	memory, err := humanize.ParseBytes(f.Memory)
	switch {
	case err != nil || memory == 0 || memory > 1<<50:
		return errors.New("--memory must be a size like 64MiB")
	case f.Lease < 100*time.Millisecond || f.Lease > time.Minute:
		return errors.New("--lease must be between 100ms and 1m")
	case f.History < 0:
		return errors.New("--history cannot be negative")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	listener, err := server.Listen(ctx, f.Listen)
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	e, err := engine.Open(f.DB, engine.Options{Lease: f.Lease, History: f.History, HotBytes: int64(memory), Log: log})
	if err != nil {
		return err
	}
	log.Info("serving", "address", listener.Addr().String(), "database", f.DB)
	err = errors.Join(server.Serve(ctx, listener, e), e.Close())
	hot := e.HotPages()
	log.Info("stopped", "page_hits", hot.Hits, "page_misses", hot.Misses)
	return err
}
