package databridge

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

func (r *remote) Revert(ctx context.Context, request *cairnv1.RevertRequest) (uint64, error) {
	l := r.link()
	var reached peer.Peer
	response, err := l.commits(ctx).Revert(ctx, request, grpc.Peer(&reached))
	explained := l.explain(ctx, err)
	switch {
	case status.Code(err) == codes.Unimplemented:
		return 0, errors.ErrUnsupported
	case reached.Addr != nil && errors.Is(explained, feature.ErrUnavailable) && !wire.IsRefusal(err):
		return 0, fault.New(feature.ErrUnknown, "the revert was sent, and may have been applied (%v); look in the log before repeating it", explained)
	}
	return response.GetRevision(), explained
}
