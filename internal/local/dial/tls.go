package dial

import (
	"crypto/tls"
	"errors"
	"net"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
)

var errOtherKey = errors.New("the key is not the pinned one")

func (c Credentials) transport(address string) (credentials.TransportCredentials, error) {
	host, _, _ := net.SplitHostPort(address)
	switch {
	case c.Fingerprint == "" && c.RootCAs == nil && contact.IsLoopback(host):
		return insecure.NewCredentials(), nil
	case c.Fingerprint == "":
		return credentials.NewTLS(&tls.Config{RootCAs: c.RootCAs}), nil
	case !contact.IsFingerprint(c.Fingerprint):
		return nil, fault.New(feature.ErrInvalid, "a fingerprint is 64 hexadecimal digits, as at the end of an invitation")
	}
	return credentials.NewTLS(&tls.Config{
		MinVersion: tls.VersionTLS13, ServerName: contact.PinnedName,
		InsecureSkipVerify: true, // the key is checked in place of a chain
		VerifyConnection: func(state tls.ConnectionState) error {
			if !strings.EqualFold(contact.Fingerprint(state.PeerCertificates[0]), c.Fingerprint) {
				return errOtherKey
			}
			return nil
		},
	}), nil
}
