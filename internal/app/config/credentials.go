package config

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adrg/xdg"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
)

const credentialsFormat = 1

// CredentialsFile returns where the invitations that the user has accepted are kept.
func CredentialsFile() string { return filepath.Join(xdg.ConfigHome, "cairn", "credentials.json") }

type keyring struct {
	Format int `json:"format"`
	// Joined has the latest first.
	Joined []contact.Invitation `json:"joined"`
}

func loadKeyring() (k keyring, err error) {
	path := CredentialsFile()
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return k, nil
	} else if err != nil {
		return k, fmt.Errorf("cannot read your credentials: %w", err)
	}
	switch err = json.Unmarshal(data, &k); {
	case k.Format > credentialsFormat:
		return k, fault.New(feature.ErrNewerFormat, "%s has format %d, and this version of Cairn reads up to format %d; upgrade Cairn", path, k.Format, credentialsFormat)
	case err != nil: // whose text may quote a token
		return k, fault.New(feature.ErrInvalid, "%s is damaged; move it away and join again", path)
	}
	return k, nil
}

// IsInvitation tells an invitation, whole or not, from an address.
func IsInvitation(text string) bool { return contact.IsInvitation(text) }

// Join keeps the credentials of an invitation, where [Flags.Open] finds them, and
// returns its servers as a value for [Flags.Server]. It does not use the network.
func Join(invitation string) (servers string, err error) {
	accepted, err := contact.ParseInvitation(invitation)
	if err != nil {
		return "", err
	}
	k, err := loadKeyring()
	if err != nil {
		return "", err
	}
	others := slices.DeleteFunc(k.Joined, func(old contact.Invitation) bool { return old.Servers == accepted.Servers })
	data, err := json.Marshal(keyring{credentialsFormat, slices.Insert(others, 0, accepted)}, jsontext.WithIndent("\t"))
	path := CredentialsFile()
	if err = cmp.Or(err, os.MkdirAll(filepath.Dir(path), 0o700)); err == nil {
		err = ReplaceFile(path, append(data, '\n'), 0o600)
	}
	if err != nil {
		return "", fmt.Errorf("cannot keep the credentials: %w", err)
	}
	return accepted.Servers, nil
}

// find returns the invitation to some servers. A token goes to an address that
// its invitation does not list only if the server there must have the same key.
func (k keyring) find(servers []string) (contact.Invitation, bool) {
	for _, i := range k.Joined {
		listed, _ := contact.Addresses(i.Servers)
		unlisted := slices.DeleteFunc(slices.Clone(servers), func(address string) bool { return slices.Contains(listed, address) })
		if len(unlisted) == 0 || len(unlisted) < len(servers) && i.Fingerprint != "" {
			return i, true
		}
	}
	return contact.Invitation{}, false
}

// Credentials returns those for f.Server. CAIRN_TOKEN, which may hold a token or
// a whole invitation, and the flags overrule what was kept by Join.
func (f Flags) Credentials() (databridge.Credentials, error) {
	servers, err := contact.Addresses(f.Server)
	if err != nil {
		return databridge.Credentials{}, err
	}
	token := strings.TrimSpace(os.Getenv("CAIRN_TOKEN"))
	if IsInvitation(token) {
		invitation, err := contact.ParseInvitation(token)
		if err != nil {
			return databridge.Credentials{}, fmt.Errorf("CAIRN_TOKEN: %w", err)
		}
		return f.CredentialsOf(invitation)
	}
	k, err := loadKeyring()
	if err != nil {
		return databridge.Credentials{}, err
	}
	invitation, joined := k.find(servers)
	if invitation.Token = cmp.Or(token, invitation.Token); joined {
		return f.CredentialsOf(invitation)
	}
	roots, err := f.roots()
	return databridge.Credentials{Token: token, Fingerprint: f.Fingerprint, RootCAs: roots}, err
}

// CredentialsOf returns those of an invitation, which always mean TLS.
func (f Flags) CredentialsOf(invitation contact.Invitation) (c databridge.Credentials, err error) {
	c = databridge.Credentials{Token: invitation.Token, Fingerprint: cmp.Or(f.Fingerprint, invitation.Fingerprint)}
	if c.RootCAs, err = f.roots(); err == nil && c.RootCAs == nil && c.Fingerprint == "" {
		c.RootCAs, err = x509.SystemCertPool()
	}
	return c, err
}

func (f Flags) roots() (*x509.CertPool, error) {
	if f.CA == "" {
		return nil, nil
	}
	data, err := os.ReadFile(f.CA)
	if err != nil {
		return nil, fault.New(feature.ErrInvalid, "--ca: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(data) {
		return nil, fault.New(feature.ErrInvalid, "--ca: %s has no certificate in PEM form", f.CA)
	}
	return roots, nil
}
