// Package server serves a database over gRPC, and optionally its features and
// its metrics over HTTP, to those whom package access lets in.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"cairn/internal/base/contact"
	"cairn/internal/base/version"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/admin"
	"cairn/internal/server/budget"
	"cairn/internal/server/ogc"
	"cairn/internal/server/spool"
	cairnv1 "cairn/proto/cairn/v1"
)

const (
	// Grace is how long calls in progress get to finish at shutdown.
	Grace       = 10 * time.Second
	headerBytes = 16 << 10
	// idleTime frees the places of connections that are not in use, such as a revoked user's. Clients reconnect unasked.
	idleTime = 30 * time.Minute
)

// Options configure a server.
type Options struct {
	// DB is created if need be.
	DB string
	// ReplicaDir is where a database in PostgreSQL is copied to, and a folder in the user's cache if empty.
	ReplicaDir string
	// Lease is txn.DefaultLease if zero.
	Lease time.Duration
	// History is how long commits are kept in the history, or zero for ever.
	History time.Duration
	// HotBytes is the memory for pages, and [engine.DefaultHotBytes] if zero.
	HotBytes int64
	// Log, if set, is told of what the server does.
	Log *slog.Logger

	// Listen is where to serve gRPC. OGC and Metrics are optional. A port may be 0.
	Listen, OGC, Metrics string
	// CertFile and KeyFile, if set, are for the clients that do not pin the generated key.
	CertFile, KeyFile string

	// MaxCalls is how many calls one user may have open. It is 1024 if zero.
	MaxCalls int
	// MaxConnections is how many all users may have open. It is 10,000 if zero.
	MaxConnections int
	// CallMemory is the budget for all that calls make the server hold. It is 2 GiB if zero.
	CallMemory int
	// TrackedPages is how many of its clients' cached pages the server keeps on record. It is two million if zero.
	TrackedPages int
	// UploadSpace is the disk space for commits and imports on their way in. It is 16 GiB if zero.
	UploadSpace int
	// HandshakeTime is how long a new connection has to say what it wants. It is 20 seconds if zero.
	HandshakeTime time.Duration
	// QueryTime bounds the server's work on one read. It is two minutes if zero.
	QueryTime time.Duration
	// StallTime is how long a call waits for a client that takes or sends no bytes. It is a minute if zero.
	StallTime time.Duration
}

// A Server is one that is running.
type Server struct {
	// These are where it listens.
	Address, OGCAddress, MetricsAddress string

	options  Options
	log      *slog.Logger
	gate     *access.Gate
	roster   *roster
	memory   *budget.Pool
	tracked  *budget.Pool
	database *database
	spool    *spool.Spool
	metrics  *metrics
	refusals refusalLog

	stop    context.CancelFunc
	stopped func() error
}

// Start is [Launch] for a server that runs until it is stopped.
func Start(db, address string, options Options) (*Server, error) {
	options.DB, options.Listen = db, address
	return Launch(context.Background(), options)
}

// Launch starts a server, which runs until ctx ends or it is stopped.
func Launch(ctx context.Context, o Options) (_ *Server, err error) {
	o.MaxCalls, o.QueryTime, o.StallTime = cmp.Or(o.MaxCalls, 1024), cmp.Or(o.QueryTime, 2*time.Minute), cmp.Or(o.StallTime, time.Minute)
	o.HandshakeTime = cmp.Or(o.HandshakeTime, 20*time.Second)
	s := &Server{
		options: o, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		roster: newRoster(cmp.Or(o.MaxConnections, 10_000)), memory: budget.NewPool(cmp.Or(o.CallMemory, 2<<30), "memory", "--call-memory"),
		tracked: budget.NewPool(cmp.Or(o.TrackedPages, 2_000_000), "pages", "--tracked-pages"),
	}
	own, err := loadCertificate(o.CertFile, o.KeyFile)
	if err != nil {
		return nil, err
	}
	ports, exposed, err := resolve(o.Listen, o.OGC, o.Metrics)
	if err != nil {
		return nil, err
	}
	s.gate = access.NewGate(exposed != nil, o.MaxCalls)
	if s.database, err = openDatabase(ctx, o, s.gate); err != nil {
		return nil, err
	}
	listeners := make([]net.Listener, len(ports))
	defer func() {
		if err == nil {
			return
		}
		for _, l := range listeners {
			if l != nil {
				_ = l.Close() // the first error is the one that matters
			}
		}
		_ = s.database.close()
	}()
	if exposed != nil && s.gate.Certificate() == nil {
		return nil, fmt.Errorf("will not listen on %s: without accounts, anyone who could reach it could read and write the database; "+
			"first run spatialserver invite NAME --db %s --role editor --address HOST:%d", exposed, admin.Describe(o.DB), ports[0].Port)
	}
	for i, address := range []*string{&s.Address, &s.OGCAddress, &s.MetricsAddress} {
		if ports[i] == nil {
			continue
		}
		if listeners[i], err = s.listen(ctx, ports[i], own, i == 0); err != nil {
			return nil, err
		}
		*address = listeners[i].Addr().String()
	}
	s.metrics = newMetrics(s.database, s.memory, s.roster.places, s.tracked)
	s.log.Info("serving", "address", s.Address, "database", admin.Describe(o.DB), "version", version.String(), "tokens", s.gate.Certificate() != nil)
	s.spool = spool.New(spoolDir(o), cmp.Or(o.UploadSpace, 16<<30))
	removeCookie := s.leaveCookie(ports[0])

	ctx, s.stop = context.WithCancel(ctx)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.serveGRPC(ctx, listeners[0]) })
	group.Go(func() error { return s.database.watch(ctx, s.log) })
	group.Go(func() error { s.spool.Tend(ctx); return nil })
	for i, endpoint := range []endpoint{{"ogc", ogc.Handler(s.database)}, {"metrics", s.metrics.handler()}} {
		if listener := listeners[i+1]; listener != nil {
			s.log.Info("listening", "for", endpoint.name, "address", listener.Addr().String())
			group.Go(func() error { return s.serveHTTP(ctx, listener, endpoint) })
		}
	}
	s.stopped = sync.OnceValue(func() error {
		err := group.Wait()
		removeCookie()
		hot := s.database.hotPages()
		err = errors.Join(err, s.database.close())
		s.log.Info("stopped", "page_hits", hot.Hits, "page_misses", hot.Misses)
		return err
	})
	return s, nil
}

// Wait returns when the server has stopped, and closes the database.
func (s *Server) Wait() error { return s.stopped() }

// Stop shuts the server down, letting calls in progress finish.
func (s *Server) Stop() error {
	s.stop()
	return s.Wait()
}

// leaveCookie lets the admin commands reach a file that the server has locked.
func (s *Server) leaveCookie(port *net.TCPAddr) (remove func()) {
	if !admin.IsFile(s.options.DB) {
		return func() {}
	}
	owner := contact.Invitation{Servers: s.Address, Token: s.gate.OwnerToken}
	if port.IP == nil || port.IP.IsUnspecified() {
		_, number, _ := net.SplitHostPort(s.Address)
		owner.Servers = net.JoinHostPort("localhost", number)
	}
	if !port.IP.IsLoopback() {
		owner.Fingerprint = contact.Fingerprint(s.gate.Certificate().Leaf)
	}
	remove, err := admin.LeaveCookie(s.options.DB, owner)
	if err != nil {
		s.log.Warn("admin commands with --db will not work until the server stops", "error", err)
		return func() {}
	}
	return remove
}

func (s *Server) serveGRPC(ctx context.Context, listener net.Listener) error {
	g := grpc.NewServer(
		grpc.InTapHandle(s.admit), grpc.StreamInterceptor(s.intercept), grpc.ForceServerCodecV2(rawCodec{}),
		grpc.ReadBufferSize(0), // the meter has one
		grpc.MaxRecvMsgSize(wire.MaxMessageBytes), grpc.MaxHeaderListSize(headerBytes), grpc.ConnectionTimeout(s.options.HandshakeTime),
		// A call that was ended for not reading lingers in its connection. There is room above the limit, to refuse in words.
		grpc.MaxConcurrentStreams(uint32(2*s.options.MaxCalls)),
		grpc.InitialWindowSize(wire.FlowWindow), grpc.InitialConnWindowSize(wire.FlowWindow),
		// A peer that has vanished must not hold a snapshot open for long.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 30 * time.Second, MaxConnectionIdle: idleTime}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	)
	// No compressor is registered: gRPC would expand a message before it could be charged for.
	registrar := streamRegistrar{g}
	halted, halt := context.WithCancel(context.WithoutCancel(ctx))
	defer halt()
	context.AfterFunc(halted, g.Stop)
	calls := service{database: s.database, metrics: s.metrics, tracked: s.tracked, spool: s.spool, halted: halted}
	cairnv1.RegisterCairnServiceServer(registrar, calls)
	cairnv1.RegisterCommitServiceServer(registrar, calls)
	cairnv1.RegisterAdminServiceServer(registrar, admin.Service{Database: s.database, Log: s.log})
	grpc_health_v1.RegisterHealthServer(registrar, health{database: s.database, stopping: ctx.Done()})
	reflection.Register(registrar)

	served := make(chan error, 1)
	go func() { served <- g.Serve(listener) }()
	select {
	case err := <-served:
		halt()
		g.Stop()
		return err
	case <-ctx.Done():
	}
	s.database.drain()
	context.AfterFunc(halted, s.roster.dismissStrangers)
	impatient := time.AfterFunc(Grace, halt)
	defer impatient.Stop()
	g.GracefulStop()
	if err := <-served; !errors.Is(err, grpc.ErrServerStopped) { // which it is if it had not yet begun
		return err
	}
	return nil
}

func (s *Server) serveHTTP(ctx context.Context, listener net.Listener, e endpoint) error {
	h := &http.Server{
		Handler: s.guard(e), MaxHeaderBytes: headerBytes, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadTimeout: s.options.HandshakeTime, WriteTimeout: s.options.QueryTime + s.options.StallTime, IdleTimeout: s.options.StallTime,
	}
	served := make(chan error, 1)
	go func() { served <- h.Serve(listener) }()
	select {
	case err := <-served:
		return errors.Join(err, h.Close())
	case <-ctx.Done():
	}
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), Grace)
	defer cancel()
	if h.Shutdown(patience) != nil {
		return h.Close()
	}
	return nil
}
