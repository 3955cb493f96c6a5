package admincmd

import (
	"context"
	"errors"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/dial"
	"cairn/internal/server/admin"
	cairnv1 "cairn/proto/cairn/v1"
)

// A connection reaches the service.
type connection struct {
	cairnv1.AdminServiceClient
	explain func(error) error
	close   func() error
}

// A Target is what the commands act on: a database, or else its servers.
type Target struct {
	DB          string
	Servers     string
	Credentials dial.Credentials
}

func (t Target) connect(ctx context.Context, create bool) (*connection, error) {
	if t.Servers != "" {
		return connectTo(ctx, t.Servers, t.Credentials)
	}
	// The lock comes first: a cookie may have been copied here with the folder, and belong to another file.
	const attempts = 3 // for a server that is starting or stopping
	for attempt := 1; ; attempt++ {
		database, closeDatabase, err := admin.Open(ctx, t.DB, create)
		if err == nil {
			return serveHere(database, closeDatabase)
		}
		if !errors.Is(err, boltfile.ErrInUse) {
			return nil, err
		}
		if owner, unread := admin.ReadCookie(t.DB); unread == nil {
			if c, err := connectTo(ctx, owner.Servers, dial.Credentials{Token: owner.Token, Fingerprint: owner.Fingerprint}); err == nil {
				return c, nil
			}
		}
		if attempt == attempts {
			return nil, fault.New(feature.ErrUnavailable, "%w; close that program, or if it is a server, run this as the server's user", err)
		}
	}
}

// connectTo returns the first of the servers that answers.
func connectTo(ctx context.Context, servers string, credentials dial.Credentials) (*connection, error) {
	addresses, err := contact.Addresses(servers)
	if err != nil {
		return nil, err
	}
	var failures []error
	for _, address := range addresses {
		conn, err := dial.Connect(address, credentials)
		if err != nil {
			return nil, err
		}
		c := &connection{cairnv1.NewAdminServiceClient(conn), func(err error) error { return dial.Explain(address, err) }, conn.Close}
		probe, cancel := context.WithTimeout(ctx, dial.Timeout+5*time.Second)
		_, err = c.ListUsers(probe, &cairnv1.ListUsersRequest{})
		cancel()
		if err == nil {
			return c, nil
		}
		failures = append(failures, c.explain(err))
		_ = conn.Close() // it has failed already
	}
	return nil, dial.Summary(failures)
}

// serveHere runs the service in memory, so that a command is the same code with a server or without.
func serveHere(database admin.Database, closeDatabase func() error) (*connection, error) {
	listener := bufconn.Listen(admin.ChunkBytes)
	conn, err := grpc.NewClient("passthrough:///here", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
	if err != nil {
		return nil, errors.Join(err, closeDatabase())
	}
	server := grpc.NewServer(grpc.WaitForHandlers(true))
	cairnv1.RegisterAdminServiceServer(server, admin.Service{Database: database})
	go func() { _ = server.Serve(listener) }() // it fails only once stopped
	return &connection{cairnv1.NewAdminServiceClient(conn), wire.ToError, func() error {
		err := conn.Close()
		server.Stop()
		return errors.Join(err, closeDatabase())
	}}, nil
}
