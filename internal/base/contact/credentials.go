package contact

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"strings"
)

// TokenPrefix starts every token.
const TokenPrefix = "cairn_"

// MayBeToken reports whether text has only characters that a token can have.
func MayBeToken(text string) bool { return !strings.ContainsFunc(text, notVisible) }

// PinnedName is the server name by which a client asks for the key that the
// database generated, so that invitations work beside any other certificate.
const PinnedName = "pinned.cairn.invalid"

// Fingerprint names a certificate's key, and so outlasts the certificate.
func Fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return hex.EncodeToString(sum[:])
}

// IsFingerprint reports whether text has the form of one.
func IsFingerprint(text string) bool {
	sum, err := hex.DecodeString(text)
	return err == nil && len(sum) == sha256.Size
}
