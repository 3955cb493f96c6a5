package main

import (
	"errors"

	"cairn/client"
	"cairn/internal/format"
	"cairn/internal/server"
)

// withServer calls use with a client of a server in this process, into which it has imported some files.
func (b *bench) withServer(files []string, options server.Options, use func(address string, c *client.Client) error) (err error) {
	s, err := server.Start(b.path("cairn.db"), "127.0.0.1:0", options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Stop()) }()
	c, err := client.Open(b.ctx, client.Options{Server: s.Address})
	if err != nil {
		return err
	}
	defer c.Close()
	for _, file := range files {
		source, err := format.Open(b.ctx, file, format.Options{Layer: layerName(file)})
		if err != nil {
			return err
		}
		_, err = c.Import(b.ctx, "", source.Layers()...)
		if err = errors.Join(err, source.Close()); err != nil {
			return err
		}
	}
	if layers := c.Status().Layers; len(layers) == 0 || layers[0].Bounds == nil {
		return errors.New("the first layer has no geometry")
	}
	return use(s.Address, c)
}
