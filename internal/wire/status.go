package wire

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/fault"
)

const (
	// MaxFeatureBytes bounds the binary form of one feature.
	MaxFeatureBytes = 64 << 20
	// MaxMessageBytes leaves room for a full batch that ends in the largest feature.
	MaxMessageBytes = MaxFeatureBytes + 4<<20
	// FlowWindow is enough unacknowledged data to fill a fast, long link from
	// its first byte. HTTP/2's own 64 KiB would cost a view extra round trips.
	FlowWindow = 8 << 20
)

var errorKinds = []struct {
	kind error
	code codes.Code
}{
	{feature.ErrInvalid, codes.InvalidArgument},
	{feature.ErrNotFound, codes.NotFound},
	{feature.ErrExists, codes.AlreadyExists},
	{feature.ErrUnavailable, codes.Unavailable},
	{context.Canceled, codes.Canceled},
	{context.DeadlineExceeded, codes.DeadlineExceeded},
}

// FromError returns the gRPC status of an error.
func FromError(err error) error {
	if _, isStatus := status.FromError(err); isStatus {
		return err
	}
	for _, k := range errorKinds {
		if errors.Is(err, k.kind) {
			return status.Error(k.code, err.Error())
		}
	}
	return status.Error(codes.Internal, err.Error())
}

// ToError is the inverse of FromError.
func ToError(err error) error {
	s, isStatus := status.FromError(err)
	if err == nil || !isStatus {
		return err
	}
	for _, k := range errorKinds {
		if s.Code() == k.code {
			return fault.New(k.kind, "%s", s.Message())
		}
	}
	return errors.New(s.Message())
}
