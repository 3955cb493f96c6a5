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
	return response.GetRevision(), l.explainRewrite(ctx, "revert", reached, err)
}

func (r *remote) Retype(ctx context.Context, request *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error) {
	l := r.link()
	var reached peer.Peer
	response, err := l.commits(ctx).Retype(ctx, request, grpc.Peer(&reached))
	return response, l.explainRewrite(ctx, "change of type", reached, err)
}

// explainRewrite words the failure of a call that has the server make a commit.
func (l *link) explainRewrite(ctx context.Context, what string, reached peer.Peer, err error) error {
	explained := l.explain(ctx, err)
	switch {
	case status.Code(err) == codes.Unimplemented:
		return errors.ErrUnsupported
	case reached.Addr != nil && errors.Is(explained, feature.ErrUnavailable) && !wire.IsRefusal(err):
		return fault.New(feature.ErrUnknown, "the %s was sent, and may have been applied (%v); look in the log before repeating it", what, explained)
	}
	return explained
}
