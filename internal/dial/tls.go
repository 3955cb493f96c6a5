package dial

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"net"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"cairn/feature"
	"cairn/internal/fault"
)

// PinnedName is the server name by which a client asks for the key that the
// database generated, so that invitations work beside any other certificate.
const PinnedName = "pinned.cairn.invalid"

var errOtherKey = errors.New("the key is not the pinned one")

// Fingerprint names a certificate's key, and so outlasts the certificate.
func Fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return hex.EncodeToString(sum[:])
}

func isFingerprint(text string) bool {
	sum, err := hex.DecodeString(text)
	return err == nil && len(sum) == sha256.Size
}

// IsLoopback reports whether a host is this machine, without asking DNS.
func IsLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

func (c Credentials) transport(address string) (credentials.TransportCredentials, error) {
	host, _, _ := net.SplitHostPort(address)
	switch {
	case c.Fingerprint == "" && c.RootCAs == nil && IsLoopback(host):
		return insecure.NewCredentials(), nil
	case c.Fingerprint == "":
		return credentials.NewTLS(&tls.Config{RootCAs: c.RootCAs}), nil
	case !isFingerprint(c.Fingerprint):
		return nil, fault.New(feature.ErrInvalid, "a fingerprint is 64 hexadecimal digits, as at the end of an invitation")
	}
	return credentials.NewTLS(&tls.Config{
		MinVersion: tls.VersionTLS13, ServerName: PinnedName,
		InsecureSkipVerify: true, // the key is checked in place of a chain
		VerifyConnection: func(state tls.ConnectionState) error {
			if !strings.EqualFold(Fingerprint(state.PeerCertificates[0]), c.Fingerprint) {
				return errOtherKey
			}
			return nil
		},
	}), nil
}
