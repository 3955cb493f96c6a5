package server

import (
	"context"
	"errors"
	"log/slog"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	cairnv1 "cairn/proto/cairn/v1"
)

// A rule says who may call a method, and for how long.
type rule struct {
	role access.Role
	// query puts it under the query time.
	query bool
	// pauses lets the client send nothing for uploadPauses times the stall time.
	pauses bool
}

// uploadPauses allows for a client that converts or unpacks a file between two messages.
const uploadPauses = 10

// rules has every method that can be called.
var rules = map[string]rule{
	cairnv1.CairnService_GetCatalog_FullMethodName:   {role: access.Reader},
	cairnv1.CairnService_FetchPages_FullMethodName:   {role: access.Reader, query: true},
	cairnv1.CairnService_MeasurePages_FullMethodName: {role: access.Reader, query: true},
	cairnv1.CairnService_Aggregate_FullMethodName:    {role: access.Reader, query: true},
	cairnv1.CairnService_ReadLog_FullMethodName:      {role: access.Reader},
	cairnv1.CairnService_Session_FullMethodName:      {role: access.Reader, pauses: true}, // each commit needs an editor
	cairnv1.CommitService_Revert_FullMethodName:      {role: access.Editor},
	cairnv1.CommitService_Retype_FullMethodName:      {role: access.Editor},
	cairnv1.CairnService_ReserveIds_FullMethodName:   {role: access.Editor},
	cairnv1.CairnService_Import_FullMethodName:       {role: access.Editor, pauses: true},
	cairnv1.CommitService_Upload_FullMethodName:      {role: access.Editor, pauses: true},

	cairnv1.AdminService_Invite_FullMethodName:    {role: access.Admin},
	cairnv1.AdminService_ListUsers_FullMethodName: {role: access.Admin},
	cairnv1.AdminService_SetRole_FullMethodName:   {role: access.Admin},
	cairnv1.AdminService_Revoke_FullMethodName:    {role: access.Admin},
	cairnv1.AdminService_Backup_FullMethodName:    {role: access.Admin},
	cairnv1.AdminService_Restore_FullMethodName:   {role: access.Admin, pauses: true},
	cairnv1.AdminService_Check_FullMethodName:     {role: access.Admin},
	cairnv1.AdminService_Compact_FullMethodName:   {role: access.Admin},
	cairnv1.AdminService_Publish_FullMethodName:   {role: access.Admin},
	cairnv1.AdminService_Unpublish_FullMethodName: {role: access.Admin},

	grpc_health_v1.Health_Check_FullMethodName: {role: access.Reader},
	grpc_health_v1.Health_List_FullMethodName:  {role: access.Reader},
	grpc_health_v1.Health_Watch_FullMethodName: {role: access.Reader},

	grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName: {role: access.Reader, pauses: true},
	"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo":        {role: access.Reader, pauses: true},
}

// A call is one that has been let in.
type call struct {
	rule
	pass         *access.Pass
	method, peer string
	wire         *meteredStream
	// request is the claim of the last message received.
	request atomic.Pointer[budget.Claim]
	// answering means that a unary call has its request, so will not wait for the client again.
	answering, handled atomic.Bool
}

type callKey struct{}

func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call)
	return c
}

// callWeight is the memory of a call that holds no message: its headers, goroutines and timers.
const callWeight = 32 << 10

// enter lets in a call of either protocol, and returns a claim of its weight for the caller to close.
func (s *Server) enter(ctx context.Context, c *conn, token string, role access.Role, weight int) (*access.Pass, *budget.Claim, error) {
	if !c.encrypted() && !c.listener.loopback {
		return nil, nil, fault.New(feature.ErrDenied, "this port is open to other machines, so takes only TLS; join with an invitation, give --fingerprint, or use https")
	}
	pass, err := s.gate.Admit(ctx, token, c.RemoteAddr().String(), role)
	if err == nil {
		err = s.roster.assign(c, pass.Caller)
	}
	if err != nil {
		return nil, nil, err
	}
	pass.Context = s.memory.Charge(pass.Context, pass.Caller)
	claim := budget.Open(pass.Context)
	return pass, claim, claim.Take(weight)
}

// admit decides on the headers alone, so that a stranger cannot make the server
// read a message. It runs on the connection's goroutine, and must not block.
func (s *Server) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	from, _ := peer.FromContext(ctx)
	rule, known := rules[info.FullMethodName]
	if !known {
		return ctx, status.Error(codes.Unimplemented, "the server has no such method")
	}
	c, conn := &call{rule: rule, method: path.Base(info.FullMethodName), peer: from.Addr.String()}, connOf(from.LocalAddr)
	// gRPC does not end the context of a call that is refused, and that is what ends a pass.
	ctx, cancel := context.WithCancel(context.WithValue(ctx, callKey{}, c))
	pass, claim, err := s.enter(ctx, conn, bearerToken(strings.Join(info.Header.Get("authorization"), ",")), rule.role, callWeight)
	if err != nil {
		cancel()
		refusal := toStatus(err)
		s.refuse(c.method, c.peer, status.Code(refusal).String(), err)
		return ctx, refusal
	}
	c.pass, c.wire = pass, conn.meter.follow(claim, pass.End)
	context.AfterFunc(ctx, func() {
		cancel()
		c.wire.ended()
	})
	return ctx, nil
}

func bearerToken(header string) string {
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func toStatus(err error) error {
	if errors.Is(err, access.ErrStranger) {
		return wire.Status(codes.Unauthenticated, err.Error())
	}
	return wire.FromError(err)
}

func (s *Server) errTooSlow() error {
	return fault.New(context.DeadlineExceeded, "the query took more than %v; narrow it, or raise the server's --query-time", s.options.QueryTime)
}

// run times, counts and logs a call.
func (s *Server) run(ctx context.Context, handle func(*call) error) error {
	c := callOf(ctx)
	if c == nil {
		return status.Error(codes.PermissionDenied, "the call was not admitted")
	}
	finish := s.metrics.begin(c.method)
	err := handle(c)
	// The server's reason for ending a call explains whatever the handler made of that.
	if cause := context.Cause(c.pass.Context); err != nil && cause != nil && !errors.Is(cause, ctx.Err()) {
		err = cause
	}
	err = toStatus(err)
	code, level := status.Code(err), slog.LevelDebug
	if code == codes.Internal {
		level = slog.LevelError
	}
	took := finish(code.String())
	if s.log.Enabled(ctx, level) {
		s.log.Log(ctx, level, "call", "method", c.method, "user", c.pass.User, "peer", c.peer, "code", code.String(), "took", took, "error", status.Convert(err).Message())
	}
	return err
}

// survive turns a panic into the failure of one call. It also logs those that the engine has caught in its own goroutines.
func (s *Server) survive(handle func() error) error {
	err := fault.Catch(handle)
	if bug, caught := errors.AsType[*fault.Bug](err); caught {
		s.log.Error("panic", "cause", bug.Cause, "stack", bug.Stack)
	}
	return err
}

// intercept runs the handler apart, as only returning frees one that is blocked in Send or Recv.
func (s *Server) intercept(service any, raw grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return s.run(raw.Context(), func(c *call) error {
		limited := &limitedStream{ServerStream: raw, call: c, stall: s.options.StallTime, queryTime: s.options.QueryTime}
		if c.query {
			limited.clock = time.AfterFunc(s.options.QueryTime, func() { c.pass.End(s.errTooSlow()) })
			defer limited.clock.Stop()
		}
		handled := make(chan error, 1)
		c.wire.setBusy(true)
		go func() {
			err := s.survive(func() error { return handler(service, limited) })
			c.handled.Store(true)
			c.request.Swap(nil).Close()
			c.wire.setBusy(false)
			handled <- err
		}()
		select {
		case err := <-handled:
			return err
		case <-c.pass.Context.Done():
		}
		// A handler whose client has gone will notice. One that is answering may be what ended the pass.
		if raw.Context().Err() != nil || c.answering.Load() {
			return <-handled
		}
		return context.Cause(c.pass.Context)
	})
}

// A refusalLog keeps strangers from filling the disk.
type refusalLog struct {
	mu      sync.Mutex
	next    time.Time
	skipped int
}

// refuse counts every refusal, and logs one a second.
func (s *Server) refuse(method, peer, code string, reason error) {
	s.metrics.calls.WithLabelValues(method, code).Inc()
	r := &s.refusals
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().Before(r.next) {
		r.skipped++
		return
	}
	go s.log.Warn("refused", "method", method, "peer", peer, "reason", reason.Error(), "unlogged", r.skipped)
	r.next, r.skipped = time.Now().Add(time.Second), 0
}
