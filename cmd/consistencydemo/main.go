// Consistencydemo starts a server and several clients on loopback, and shows the
// consistency protocol at work: as a story, or under a random load whose history it checks.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"time"

	"github.com/alecthomas/kong"

	"cairn/client"
	"cairn/internal/base/version"
	"cairn/internal/server"
)

type flags struct {
	Clients  int           `placeholder:"N" help:"Run a random load with this many clients, in place of the story."`
	Duration time.Duration `placeholder:"D" help:"How long to run the load, such as 10s."`
	Seed     uint64        `default:"1" help:"Decides the transactions of the load, though not how they interleave."`
	Lease    time.Duration `default:"3s" help:"The server's lease."`

	Version version.Flag `help:"Print the version."`
}

func main() {
	var f flags
	parser := kong.Must(&f, kong.Name("consistencydemo"), kong.Description("Show Cairn's consistency protocol with a real server and real clients."))
	if _, err := parser.Parse(os.Args[1:]); err != nil {
		fmt.Fprintf(os.Stderr, "consistencydemo: %v; see consistencydemo --help\n", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := f.run(ctx, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "consistencydemo:", err)
		os.Exit(1)
	}
}

// A stage is a server, and a folder for it and its clients.
type stage struct {
	ctx     context.Context
	out     io.Writer
	dir     string
	lease   time.Duration
	server  *server.Server
	clients []*client.Client
}

func (f flags) run(ctx context.Context, out io.Writer) (err error) {
	if f.Clients < 0 || f.Clients > 1000 || f.Duration < 0 || f.Lease < 100*time.Millisecond || f.Lease > 10*time.Second {
		return errors.New("use up to 1000 clients, a positive duration, and a lease from 100ms to 10s")
	}
	s := &stage{ctx: ctx, out: out, lease: f.Lease}
	if s.dir, err = os.MkdirTemp("", "cairn-demo-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.dir)
	if s.server, err = server.Start(filepath.Join(s.dir, "demo.db"), "127.0.0.1:0", server.Options{Lease: f.Lease}); err != nil {
		return err
	}
	defer func() {
		for _, c := range s.clients {
			err = errors.Join(err, c.Close())
		}
		err = errors.Join(err, s.server.Stop())
	}()
	if f.Clients > 0 || f.Duration > 0 {
		return s.runLoad(f)
	}
	return s.tellStory()
}

func (s *stage) open(options client.Options) (*client.Client, error) {
	c, err := client.Open(s.ctx, options)
	if err == nil {
		s.clients = append(s.clients, c)
	}
	return c, err
}

func (s *stage) say(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format+"\n", args...) }
