package wire

import (
	"context"
	"errors"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/base/fault"
)

const (
	// MaxFeatureBytes bounds the binary form of one feature.
	MaxFeatureBytes = 64 << 20
	// MaxCommitBytes bounds a transaction's rows, before and after, which lets it change the largest feature.
	MaxCommitBytes = 2*MaxFeatureBytes + 1<<20
	// MaxMessageBytes leaves room for the rest of such a commit.
	MaxMessageBytes = MaxCommitBytes + 32<<20
	// FlowWindow is enough unacknowledged data to fill a fast, long link from
	// its first byte. HTTP/2's own 64 KiB would cost a view extra round trips.
	FlowWindow = 8 << 20
)

// ErrTooLarge refuses a feature or a transaction that is past those bounds.
var ErrTooLarge = fault.New(feature.ErrInvalid, "a feature may take %d MiB, and a transaction's features %d MiB before and after; split it",
	MaxFeatureBytes>>20, MaxCommitBytes>>20)

// ErrBusy is the kind of a refusal for holding too much at once.
var ErrBusy = fault.New(feature.ErrUnavailable, "too much at once")

var errorKinds = []struct {
	kind error
	code codes.Code
}{
	{feature.ErrInvalid, codes.InvalidArgument},
	{feature.ErrNotFound, codes.NotFound},
	{feature.ErrExists, codes.AlreadyExists},
	{ErrBusy, codes.ResourceExhausted},
	{feature.ErrUnavailable, codes.Unavailable},
	{feature.ErrConflict, codes.Aborted},
	{feature.ErrDenied, codes.PermissionDenied},
	{feature.ErrDenied, codes.Unauthenticated},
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
			return Status(k.code, err.Error())
		}
	}
	return status.Error(codes.Internal, err.Error())
}

// Status returns a server's refusal. Those whose codes gRPC also uses are marked, for [IsRefusal].
func Status(code codes.Code, message string) error {
	s := status.New(code, message)
	if code == codes.Unavailable || code == codes.ResourceExhausted {
		s, _ = s.WithDetails(&errdetails.ErrorInfo{Domain: "cairn", Reason: "REFUSED"}) // fails only for codes.OK
	}
	return s.Err()
}

// IsRefusal tells a server's own words from gRPC's about the connection.
func IsRefusal(err error) bool { return len(status.Convert(err).Proto().GetDetails()) > 0 }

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
