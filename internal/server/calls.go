package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"cairn/feature"
	"cairn/internal/access"
	"cairn/internal/fault"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A rule says who may call a method, and for how long.
type rule struct {
	role access.Role
	// query puts it under the query time.
	query bool
	// pauses lets the client take uploadPauses times the stall time over a message.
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
	cairnv1.CairnService_ReserveIds_FullMethodName:   {role: access.Editor},
	cairnv1.CairnService_Import_FullMethodName:       {role: access.Editor, pauses: true},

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
	// unheard ends a unary call whose request never comes, which no interceptor would see.
	unheard *time.Timer
}

type callKey struct{}

// admit decides on the headers alone, so that a stranger cannot make the server
// read a message. It runs on the connection's goroutine, and must not block.
func (s *Server) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	from, _ := peer.FromContext(ctx)
	rule, known := rules[info.FullMethodName]
	if !known {
		return ctx, status.Error(codes.Unimplemented, "the server has no such method")
	}
	c := &call{rule: rule, method: path.Base(info.FullMethodName), peer: from.Addr.String()}
	_, err := requireTLS(from.LocalAddr)
	if err == nil {
		c.pass, err = s.gate.Admit(ctx, bearerToken(strings.Join(info.Header.Get("authorization"), ",")), c.peer, rule.role)
	}
	if err != nil {
		refusal := toStatus(err)
		s.refuse(c.method, c.peer, status.Code(refusal).String(), err)
		return ctx, refusal
	}
	ctx, cancel := context.WithCancel(context.WithValue(ctx, callKey{}, c))
	c.unheard = time.AfterFunc(s.options.StallTime, cancel)
	return ctx, nil
}

func bearerToken(header string) string {
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func toStatus(err error) error {
	switch {
	case errors.Is(err, access.ErrStranger):
		return wire.Status(codes.Unauthenticated, err.Error())
	case errors.Is(err, access.ErrBusy):
		return wire.Status(codes.ResourceExhausted, err.Error())
	default:
		return wire.FromError(err)
	}
}

func (s *Server) errTooSlow() error {
	return fault.New(context.DeadlineExceeded, "the query took more than %v; narrow it, or raise the server's --query-time", s.options.QueryTime)
}

// run times, counts and logs a call.
func (s *Server) run(ctx context.Context, handle func(*call) error) error {
	c, admitted := ctx.Value(callKey{}).(*call)
	if !admitted {
		return status.Error(codes.PermissionDenied, "the call was not admitted")
	}
	c.unheard.Stop()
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

// survive turns a panic into the failure of one call.
func (s *Server) survive(handle func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("panic", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
			err = errors.New("the server met a bug, which its log describes")
		}
	}()
	return handle()
}

func (s *Server) unary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	err = s.run(ctx, func(c *call) error {
		if c.query {
			defer time.AfterFunc(s.options.QueryTime, func() { c.pass.End(s.errTooSlow()) }).Stop()
		}
		if err := c.pass.Context.Err(); err != nil {
			return err
		}
		return s.survive(func() (err error) {
			response, err = handler(c.pass.Context, request)
			return err
		})
	})
	return response, err
}

// stream runs the handler apart, as only returning frees one that is blocked in Send or Recv.
func (s *Server) stream(service any, raw grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return s.run(raw.Context(), func(c *call) error {
		limited := &limitedStream{ServerStream: raw, call: c, stall: s.options.StallTime, queryTime: s.options.QueryTime}
		if c.query {
			limited.clock = time.AfterFunc(s.options.QueryTime, func() { c.pass.End(s.errTooSlow()) })
			defer limited.clock.Stop()
		}
		handled := make(chan error, 1)
		go func() { handled <- s.survive(func() error { return handler(service, limited) }) }()
		select {
		case err := <-handled:
			return err
		case <-c.pass.Context.Done():
		}
		if raw.Context().Err() != nil { // the client has gone, and the handler will notice
			return <-handled
		}
		return context.Cause(c.pass.Context)
	})
}

// A limitedStream ends its call if the client stalls. Its query clock starts anew after
// each message, so that neither a slow link nor a large layer counts as a slow query.
type limitedStream struct {
	grpc.ServerStream
	*call
	stall, queryTime time.Duration
	clock            *time.Timer
}

func (l *limitedStream) Context() context.Context { return l.pass.Context }

func (l *limitedStream) endAfter(patience time.Duration, failing string) *time.Timer {
	return time.AfterFunc(patience, func() {
		l.pass.End(fault.New(feature.ErrUnavailable, "the server ended the call, as the client %s for %v", failing, patience))
	})
}

func (l *limitedStream) SendMsg(m any) error {
	if l.clock != nil && l.clock.Stop() {
		defer l.clock.Reset(l.queryTime)
	}
	defer l.endAfter(l.stall, "read nothing").Stop()
	return l.ServerStream.SendMsg(m)
}

func (l *limitedStream) RecvMsg(m any) error {
	patience := l.stall
	if l.pauses {
		patience *= uploadPauses
	}
	defer l.endAfter(patience, "sent no whole message").Stop()
	return l.ServerStream.RecvMsg(m)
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
