package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"cairn/client"
	"cairn/feature"
)

// programs are Cairn's own.
type programs struct {
	Bin string `type:"existingdir" placeholder:"DIR" help:"The folder of spatialserver and spatialctl. Without it, that of this program."`
}

func (p programs) path(name string) string {
	if self, err := os.Executable(); p.Bin == "" && err == nil {
		p.Bin = filepath.Dir(self)
	}
	return filepath.Join(p.Bin, name)
}

// serve starts the server, and waits until it has listed its layers.
func (p programs) serve(b *bench, address string) (*process, []feature.Layer, error) {
	server, err := start(b.ctx, p.path("spatialserver"), "--db", b.path("cairn.db"), "--listen", address)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; run make build, or name its folder with --bin", err)
	}
	for {
		if conn, err := new(net.Dialer).DialContext(b.ctx, "tcp", address); err == nil {
			_ = conn.Close()
			break
		}
		select {
		case <-server.ended:
			return nil, nil, errors.Join(errors.New("the server ended before it was ready"), server.err)
		case <-time.After(2 * time.Millisecond):
		}
	}
	layers, err := layersAt(b, address)
	if err != nil {
		server.stop()
	}
	return server, layers, err
}

func layersAt(b *bench, address string) ([]feature.Layer, error) {
	c, err := client.Open(b.ctx, client.Options{Server: address})
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return c.Status().Layers, nil
}
