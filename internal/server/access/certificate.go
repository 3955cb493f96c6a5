package access

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// TLS returns the generated certificate, or nil before the first invitation.
func (a *Accounts) TLS() (*tls.Certificate, error) {
	if len(a.Key) == 0 {
		return nil, nil
	}
	key, err := x509.ParsePKCS8PrivateKey(a.Key)
	leaf, leafErr := x509.ParseCertificate(a.Certificate)
	if err = cmp.Or(err, leafErr); err != nil {
		return nil, fmt.Errorf("the database's TLS key is damaged: %w", err)
	}
	return &tls.Certificate{Certificate: [][]byte{a.Certificate}, PrivateKey: key, Leaf: leaf}, nil
}

// certify sees to it that the certificate names the hosts of some addresses, for
// tools that cannot pin a key. The key is made once, and never changes.
func (a *Accounts) certify(addresses []string) error {
	current, err := a.TLS()
	if err != nil {
		return err
	}
	next := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Cairn database"}, NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(100, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}, BasicConstraintsValid: true,
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	stale := current == nil
	if stale {
		current = &tls.Certificate{}
		if current.PrivateKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
			return err
		}
	} else {
		next.DNSNames, next.IPAddresses = current.Leaf.DNSNames, current.Leaf.IPAddresses
	}
	for _, address := range addresses {
		host, _, _ := net.SplitHostPort(address)
		switch ip := net.ParseIP(host); {
		case ip.IsUnspecified():
			return fault.New(feature.ErrInvalid, "%s is an address to listen on; give the name by which the user reaches this machine", address)
		case next.VerifyHostname(host) == nil:
		case ip != nil:
			next.IPAddresses, stale = append(next.IPAddresses, ip), true
		default:
			next.DNSNames, stale = append(next.DNSNames, host), true
		}
	}
	key, usable := current.PrivateKey.(*ecdsa.PrivateKey)
	if !stale || !usable {
		return nil
	}
	if a.Key, err = x509.MarshalPKCS8PrivateKey(key); err == nil {
		a.Certificate, err = x509.CreateCertificate(rand.Reader, next, next, key.Public(), key)
	}
	return err
}
