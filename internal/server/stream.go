package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
)

// rawCodec leaves messages as bytes, for a [limitedStream] to charge for before it decodes or encodes them.
type rawCodec struct{}

func (rawCodec) Name() string { return "proto" }

func (rawCodec) Marshal(from any) (mem.BufferSlice, error) { return from.(mem.BufferSlice), nil }

func (rawCodec) Unmarshal(data mem.BufferSlice, into any) error {
	data.Ref()
	*into.(*mem.BufferSlice) = data
	return nil
}

// A streamRegistrar registers unary methods as streams, which is the same on the
// wire. gRPC would otherwise read their requests before any interceptor runs.
type streamRegistrar struct{ *grpc.Server }

func (r streamRegistrar) RegisterService(original *grpc.ServiceDesc, implementation any) {
	service := *original
	service.Methods, service.Streams = nil, slices.Clone(original.Streams)
	for _, method := range original.Methods {
		service.Streams = append(service.Streams, grpc.StreamDesc{StreamName: method.MethodName, ServerStreams: true, Handler: asStream(method.Handler)})
	}
	r.Server.RegisterService(&service, implementation)
}

func asStream(unary grpc.MethodHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error {
		ctx := stream.Context()
		reply, err := unary(service, ctx, func(request any) error {
			if err := stream.RecvMsg(request); err != nil {
				return err
			}
			callOf(ctx).answering.Store(true)
			return ctx.Err()
		}, nil)
		if err != nil {
			return err
		}
		return stream.SendMsg(reply)
	}
}

// A limitedStream charges for messages, and ends its call if the client stalls. Its query clock
// starts anew after each message, so that neither a slow link nor a large layer counts as a slow query.
type limitedStream struct {
	grpc.ServerStream
	*call
	stall, queryTime time.Duration
	clock            *time.Timer
}

func (l *limitedStream) Context() context.Context { return l.pass.Context }

// await stops the query clock while the call waits for its client.
func (l *limitedStream) await(patience time.Duration, moved *moment, failing string, transfer func() error) error {
	if l.clock != nil && l.clock.Stop() {
		defer l.clock.Reset(l.queryTime)
	}
	defer afterStall(patience, moved, func() {
		l.pass.End(fault.New(feature.ErrUnavailable, "the server ended the call, as the client %s for %v", failing, patience))
	}).stop()
	return transfer()
}

func (l *limitedStream) SendMsg(m any) error {
	message := m.(proto.Message)
	size := proto.Size(message)
	if err := l.wire.sending(size); err != nil {
		return err
	}
	data, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(make([]byte, 0, size), message)
	if err != nil {
		return err
	}
	return l.await(l.stall, &l.wire.meter.delivered, "read nothing", func() error { return l.ServerStream.SendMsg(mem.BufferSlice{mem.SliceBuffer(data)}) })
}

// RecvMsg charges for a request until the next is asked for.
func (l *limitedStream) RecvMsg(m any) error {
	l.request.Swap(nil).Close()
	patience := l.stall
	if l.pauses {
		patience *= uploadPauses
	}
	var frames mem.BufferSlice
	if err := l.await(patience, &l.wire.arrived, "sent nothing", func() error { return l.ServerStream.RecvMsg(&frames) }); err != nil {
		return err
	}
	defer l.wire.received(frames.Len())
	defer frames.Free()
	claim := budget.Open(l.pass.Context)
	if err := decode(frames, m.(proto.Message), claim); err != nil {
		claim.Close()
		return err
	}
	// A session's reader can outlive its handler, which then has not seen this claim.
	if l.request.Store(claim); l.handled.Load() {
		claim.Close()
	}
	return nil
}

// An unaffordable is the refusal of one message, after which its stream can go on.
type unaffordable struct {
	error
	// start is the message's first bytes.
	start [32]byte
}

func (u *unaffordable) Unwrap() error { return u.error }

func decode(frames mem.BufferSlice, into proto.Message, claim *budget.Claim) error {
	err := claim.Take(frames.Len())
	if err == nil {
		err = unmarshal(frames.Materialize(), into, claim)
	}
	if err == nil || errors.Is(err, wire.ErrMalformed) {
		return err
	}
	refusal := &unaffordable{error: err}
	frames.CopyTo(refusal.start[:])
	return refusal
}

// unmarshal first charges for a message's weight, to a claim that already has its bytes.
func unmarshal(data []byte, into proto.Message, claim *budget.Claim) error {
	weight, err := wire.Weigh(data, into.ProtoReflect().Descriptor())
	if err != nil {
		return err
	}
	if err := claim.Take(weight - len(data)); err != nil {
		return err
	}
	if proto.Unmarshal(data, into) != nil {
		return wire.ErrMalformed
	}
	return nil
}
