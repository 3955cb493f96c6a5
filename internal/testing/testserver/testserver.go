// Package testserver runs a server in a test's own process.
package testserver

import (
	"path/filepath"
	"testing"
	"time"

	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
)

// A Server is one in the test's process, which stops when the test ends.
type Server struct {
	*server.Server
	Path    string
	options server.Options
}

// Start starts a server on a new database.
func Start(t testing.TB, options server.Options) *Server {
	return StartAt(t, filepath.Join(t.TempDir(), "test.db"), options)
}

// StartAt starts a server on a file or a postgres:// URL.
func StartAt(t testing.TB, database string, options server.Options) *Server {
	s := &Server{Server: &server.Server{Address: "127.0.0.1:0"}, Path: database, options: options}
	s.Resume(t)
	t.Cleanup(func() { testkit.Check(t, s.Stop()) })
	return s
}

// Resume starts a stopped server again, on the same address.
func (s *Server) Resume(t testing.TB) {
	var err error
	s.Server, err = server.Start(s.Path, s.Address, s.options)
	testkit.Check(t, err)
}

// SlowLink starts a slow link to the server.
func (s *Server) SlowLink(t testing.TB, roundTrip time.Duration) *slowlink.Link {
	r, err := slowlink.Start(s.Address, roundTrip)
	testkit.Check(t, err)
	t.Cleanup(r.Close)
	return r
}
