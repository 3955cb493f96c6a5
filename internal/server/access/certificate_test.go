package access_test

import (
	"bytes"
	"crypto/x509"
	"testing"

	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
)

func TestTheCertificateGainsEachHostAndKeepsItsKey(t *testing.T) {
	m := newTeam(t)
	testkit.Equal(t, "certificate before any invitation", m.gate.Certificate(), nil)
	m.invite("ada", "")
	first := m.gate.Certificate().Leaf
	m.invite("bob", "")
	testkit.Equal(t, "the certificate is kept for the same host", m.gate.Certificate().Leaf.Equal(first), true)

	_, err := m.tryInvite("cy", "", "spare.example.org:7447, 192.0.2.7:7447")
	testkit.Check(t, err)
	testkit.Equal(t, "servers", m.accounts().Servers, "spare.example.org:7447,192.0.2.7:7447")
	leaf, roots := m.gate.Certificate().Leaf, x509.NewCertPool()
	testkit.Equal(t, "the key is the same", bytes.Equal(leaf.RawSubjectPublicKeyInfo, first.RawSubjectPublicKeyInfo), true)
	roots.AddCert(leaf)
	for _, host := range []string{"gis.example.org", "spare.example.org", "192.0.2.7", "localhost", "127.0.0.1", "::1"} {
		_, err := leaf.Verify(x509.VerifyOptions{DNSName: host, Roots: roots})
		testkit.Check(t, err)
	}
	testkit.Fails(t, leaf.VerifyHostname("other.example.org"), nil, "not other.example.org")
}

func TestADamagedKeyIsReportedAndNotReplaced(t *testing.T) {
	m := newTeam(t)
	token := m.invite("ada", "")
	damaged := m.accounts()
	damaged.Key = damaged.Key[1:]
	_, _, err := damaged.Invite("bob", "", "")
	testkit.Fails(t, err, nil, "TLS key is damaged")
	testkit.Fails(t, m.gate.Load(damaged), nil, "TLS key is damaged")
	m.admit(token, access.Reader)
}
