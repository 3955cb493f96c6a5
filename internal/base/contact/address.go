// Package contact has what both ends need to name a server and to recognise it:
// addresses, the fingerprints of keys, and invitations.
package contact

import (
	"net"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// Addresses reads a list of HOST:PORT, with commas between.
func Addresses(list string) ([]string, error) {
	if strings.Contains(list, "@") { // not repeated, as it holds a token
		return nil, fault.New(feature.ErrInvalid, "that is an invitation, not a server's address; paste it into spatialctl join")
	}
	addresses := strings.Split(list, ",")
	for i := range addresses {
		addresses[i] = strings.TrimSpace(addresses[i])
		address := addresses[i]
		host, port, err := net.SplitHostPort(address)
		if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || host == "" || strings.ContainsFunc(host, notInHost) {
			if strings.Contains(address, TokenPrefix) {
				return nil, fault.New(feature.ErrInvalid, "that looks like a token, not a server's address; give HOST:PORT, and put a token in CAIRN_TOKEN")
			}
			return nil, fault.New(feature.ErrInvalid, "%q is not a server's address; give HOST:PORT, such as 127.0.0.1:7447", address)
		}
	}
	return addresses, nil
}

func notInHost(r rune) bool { return notVisible(r) || strings.ContainsRune("/?#%", r) }

func notVisible(r rune) bool { return r <= ' ' || r > '~' }

// IsLoopback reports whether a host is this machine, without asking DNS.
func IsLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
