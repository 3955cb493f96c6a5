package wire_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

var documentedCodes = map[error]codes.Code{
	feature.ErrInvalid: codes.InvalidArgument, feature.ErrNotFound: codes.NotFound, feature.ErrExists: codes.AlreadyExists,
	feature.ErrConflict: codes.Aborted, feature.ErrUnavailable: codes.Unavailable, feature.ErrDenied: codes.PermissionDenied,
	wire.ErrBusy: codes.ResourceExhausted, context.Canceled: codes.Canceled, context.DeadlineExceeded: codes.DeadlineExceeded,
	errors.New("of no kind"): codes.Internal,
}

func TestAnErrorKeepsItsKindAndTextAsAStatusAndAsAnAbort(t *testing.T) {
	for kind, code := range documentedCodes {
		want := fmt.Errorf("100%% of layer %q: %w", "roads", kind)
		received := status.ErrorProto(sent(t, status.Convert(wire.FromError(want)).Proto()))
		testkit.Equal(t, "code of "+kind.Error(), status.Code(received), code)
		testkit.Equal(t, "code when passed on", status.Code(wire.FromError(received)), code)
		aborted := sent(t, wire.FromAbort(7, want))
		testkit.Equal(t, "commit", aborted.GetCommit(), 7)
		for _, got := range []error{wire.ToError(received), wire.ToAbort(aborted)} {
			testkit.Equal(t, "text", got.Error(), want.Error())
			for other, otherCode := range documentedCodes {
				testkit.Equal(t, fmt.Sprintf("%q is %q", got, other), errors.Is(got, other), otherCode != codes.Internal && errors.Is(want, other))
			}
		}
	}
}

func TestAnUnknownTokenIsDenied(t *testing.T) {
	testkit.Fails(t, wire.ToError(wire.Status(codes.Unauthenticated, "who?")), feature.ErrDenied, "who?")
}

func TestWhatNeedsNoConversionIsLeftAlone(t *testing.T) {
	testkit.Check(t, wire.FromError(nil))
	testkit.Check(t, wire.ToError(nil))
	testkit.Fails(t, wire.ToError(feature.ErrUnknown), feature.ErrUnknown, "")
}

func TestAnAbortWithoutACodeIsStillAFailure(t *testing.T) {
	testkit.Fails(t, wire.ToAbort(&cairnv1.Aborted{Reason: "no code"}), nil, "no code")
}

func TestAServersRefusalIsToldFromABrokenConnection(t *testing.T) {
	for _, kind := range []error{feature.ErrUnavailable, wire.ErrBusy} {
		testkit.Equal(t, "the server's", wire.IsRefusal(wire.FromError(kind)), true)
		testkit.Equal(t, "gRPC's", wire.IsRefusal(status.Error(documentedCodes[kind], "connection reset")), false)
	}
}
