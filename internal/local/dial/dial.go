// Package dial makes a client's gRPC connections, and words their failures.
package dial

import (
	"context"
	"crypto/x509"
	"errors"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

const (
	// Timeout bounds one attempt to connect, with the search for the server's name.
	Timeout = 30 * time.Second
	// silence bounds each wait for the server during that. Behind a tunnel, the first takes two round trips.
	silence = 12 * time.Second
)

// Credentials are those of package databridge.
type Credentials struct {
	Token       string
	Fingerprint string
	RootCAs     *x509.CertPool
}

// Connect returns a connection to one of [contact.Addresses], which is made on first use.
func Connect(address string, credentials Credentials) (*grpc.ClientConn, error) {
	return ConnectCounting(address, credentials, new(atomic.Int64))
}

// ConnectCounting is [Connect] that adds up the bytes as they arrive.
func ConnectCounting(address string, credentials Credentials, received *atomic.Int64) (*grpc.ClientConn, error) {
	transport, err := credentials.transport(address)
	if err != nil {
		return nil, err
	}
	if !contact.MayBeToken(credentials.Token) {
		return nil, fault.New(feature.ErrInvalid, "the token has a space or a character that no token has; copy it again")
	}
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(watchful{transport, received}), grpc.WithPerRPCCredentials(bearer(credentials.Token)),
		grpc.WithInitialWindowSize(wire.FlowWindow), grpc.WithInitialConnWindowSize(wire.FlowWindow),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(wire.MaxMessageBytes)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 20 * time.Second}),
		grpc.WithConnectParams(grpc.ConnectParams{
			MinConnectTimeout: Timeout,
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
		}),
	}
	// A token in plain text must stay on this machine. gRPC uses a proxy only with its own dialer.
	if transport.Info().SecurityProtocol != "tls" || !proxied(address) {
		options = append(options, grpc.WithContextDialer(dialer{net.DefaultResolver.LookupHost}.dial))
	}
	return grpc.NewClient("passthrough:///"+address, options...)
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	if b == "" {
		return nil, nil
	}
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

// RequireTransportSecurity is false, as only a loopback connection goes without.
func (bearer) RequireTransportSecurity() bool { return false }

// Explain words the error of a call for a person.
func Explain(address string, err error) error {
	code, text := status.Code(err), status.Convert(err).Message()
	// gRPC keeps only the text of the system's reason, inside several layers of its own.
	reason := strings.TrimRight(text, `"`)
	reason = strings.TrimSpace(reason[strings.LastIndex(reason, ": ")+1:])
	switch {
	case code == codes.Unimplemented:
		return fault.New(feature.ErrUnavailable, "what answers at %s is not a Cairn server, or is too old for this client", address)
	case wire.IsRefusal(err):
		return wire.ToError(err)
	case code == codes.ResourceExhausted:
		return fault.New(feature.ErrInvalid, "a message may take %d MiB; split the request", wire.MaxMessageBytes>>20)
	case code == codes.Internal && strings.Contains(text, "RST_STREAM"):
		reason = "something on the way ended the call"
	case code != codes.Unavailable:
		return wire.ToError(err)
	case strings.Contains(text, errOtherKey.Error()), strings.Contains(text, "tls: unrecognized name"):
		return fault.New(feature.ErrDenied, "the server at %s does not have the key that your invitation names, so it was not sent your token; "+
			"if its database was replaced, ask for a new invitation", address)
	case strings.Contains(text, "x509: "):
		return fault.New(feature.ErrDenied, "the certificate of the server at %s is not trusted (%s); join with an invitation, or name its authority with --ca", address, reason)
	case strings.Contains(text, "keepalive ping failed"):
		reason = "it has stopped answering"
	case reason == "EOF":
		reason = "the connection was closed"
	}
	return fault.New(feature.ErrUnavailable, "cannot reach the server at %s (%s)", address, reason)
}

// Summary returns one error for those of all the servers that were tried.
func Summary(failures []error) error {
	if i := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, feature.ErrDenied) }); i >= 0 || len(failures) == 1 {
		return failures[max(i, 0)]
	}
	return fault.New(feature.ErrUnavailable, "%s", strings.Join(slices.Compact(wire.Each(failures, error.Error)), "; "))
}
