// Package server serves an engine over gRPC.
package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	_ "google.golang.org/grpc/encoding/gzip" // for clients that ask; pages are compressed already
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"cairn/internal/engine"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Grace is how long calls in progress get to finish at shutdown.
const Grace = 10 * time.Second

// Listen listens on a loopback address. It refuses any other, as the server has no accounts.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %q: %w; give HOST:PORT", address, err)
	}
	if !resolved.IP.IsLoopback() {
		return nil, fmt.Errorf("will not listen on %s: without accounts, anyone who could reach it could read and write the database; "+
			"listen on 127.0.0.1:%d and reach it through an SSH tunnel", address, resolved.Port)
	}
	return new(net.ListenConfig).Listen(ctx, "tcp", resolved.String())
}

// Serve answers calls until ctx ends, and then lets those in progress finish.
func Serve(ctx context.Context, listener net.Listener, e *engine.Engine) error {
	s := grpc.NewServer(
		grpc.MaxRecvMsgSize(wire.MaxMessageBytes),
		grpc.InitialWindowSize(wire.FlowWindow), grpc.InitialConnWindowSize(wire.FlowWindow),
		// A peer that has vanished must not hold a snapshot open for long.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 30 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	)
	cairnv1.RegisterCairnServiceServer(s, service{engine: e})
	status := health.NewServer()
	status.SetServingStatus(cairnv1.CairnService_ServiceDesc.ServiceName, grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(s, status)
	reflection.Register(s)

	served := make(chan error, 1)
	go func() { served <- s.Serve(listener) }()
	select {
	case err := <-served:
		s.Stop()
		return err
	case <-ctx.Done():
	}
	status.Shutdown()
	e.Drain()
	impatient := time.AfterFunc(Grace, s.Stop)
	defer impatient.Stop()
	s.GracefulStop()
	<-served
	return nil
}

// An Embedded is a server on loopback inside another program.
type Embedded struct {
	Address string
	stop    context.CancelFunc
	stopped func() error
}

// Start serves the database at path on an address, whose port may be 0, until Stop.
func Start(path, address string, options engine.Options) (*Embedded, error) {
	e, err := engine.Open(path, options)
	if err != nil {
		return nil, err
	}
	listener, err := Listen(context.Background(), address)
	if err != nil {
		return nil, errors.Join(err, e.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	result := make(chan error, 1)
	go func() { result <- errors.Join(Serve(ctx, listener, e), e.Close()) }()
	return &Embedded{listener.Addr().String(), stop, sync.OnceValue(func() error { return <-result })}, nil
}

// Stop shuts the server down gracefully.
func (s *Embedded) Stop() error {
	s.stop()
	return s.stopped()
}
