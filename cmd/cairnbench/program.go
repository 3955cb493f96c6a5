package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"cairn/internal/testing/procstat"
)

// A process is another program, whose memory is watched.
type process struct {
	cmd            *exec.Cmd
	output, errors bytes.Buffer
	ended          chan struct{}
	err            error
	// peak is the most bytes that it has had resident, without mapped files. It is 0 if that is not known.
	peak atomic.Int64
}

func start(ctx context.Context, command ...string) (*process, error) {
	p := &process{cmd: exec.CommandContext(ctx, command[0], command[1:]...), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = &p.output, &p.errors, time.Second
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.ended)
		if err := p.cmd.Wait(); err != nil {
			p.err = fmt.Errorf("%s: %w: %s", filepath.Base(command[0]), err, bytes.TrimSpace(p.errors.Bytes()))
		}
	}()
	go p.watch()
	return p, nil
}

func (p *process) watch() {
	for tick := time.Tick(20 * time.Millisecond); ; {
		if usage, err := procstat.Read(p.cmd.Process.Pid); err == nil {
			p.peak.Store(max(p.peak.Load(), usage.Anonymous))
		}
		select {
		case <-tick:
		case <-p.ended:
			return
		}
	}
}

// stop asks the program to end, and waits for that.
func (p *process) stop() {
	if p.cmd.Process.Signal(os.Interrupt) != nil {
		_ = p.cmd.Process.Kill() // it has ended already, or this is Windows
	}
	<-p.ended
}

// execute runs a program to its end.
func execute(ctx context.Context, command ...string) (*process, error) {
	p, err := start(ctx, command...)
	if err != nil {
		return nil, err
	}
	<-p.ended
	return p, p.err
}

// freeAddress returns one on loopback that nothing listens on.
func freeAddress(ctx context.Context) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func mebibytes(size int64) string {
	if size == 0 {
		return "-"
	}
	return fmt.Sprint(size >> 20)
}
