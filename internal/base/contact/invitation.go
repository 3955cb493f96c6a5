package contact

import (
	"cmp"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
)

const (
	scheme = "cairn://"
	// unpinned stands for the fingerprint, so that one that was cut off is noticed.
	unpinned = "unpinned"
)

// An Invitation is all that a client needs to connect as a user.
type Invitation struct {
	Servers string `json:"servers"`
	Token   string `json:"token"`
	// Fingerprint is empty if the servers have certificates of their own.
	Fingerprint string `json:"fingerprint,omitzero"`
}

// Text returns the invitation as one word to paste. It is not String, so that no log prints it by accident.
func (i Invitation) Text() string {
	return scheme + i.Token + "@" + i.Servers + "/" + cmp.Or(i.Fingerprint, unpinned)
}

// IsInvitation reports whether text is meant to be one.
func IsInvitation(text string) bool { return strings.Contains(text, scheme) }

// ParseInvitation is the inverse of Text. It forgives the quotes and line breaks that mail adds.
func ParseInvitation(text string) (Invitation, error) {
	_, rest, found := strings.Cut(strings.Join(strings.Fields(text), ""), scheme)
	if !found {
		return Invitation{}, fault.New(feature.ErrInvalid, "that is not an invitation, which starts with %s; an admin makes one with spatialserver invite", scheme)
	}
	var i Invitation
	i.Token, rest, _ = strings.Cut(strings.TrimRight(rest, "\"'`>."), "@")
	i.Servers, i.Fingerprint, _ = strings.Cut(rest, "/")
	if _, err := Addresses(i.Servers); err != nil || i.Token == "" || i.Fingerprint != unpinned && !IsFingerprint(i.Fingerprint) {
		return Invitation{}, fault.New(feature.ErrInvalid, "the invitation is cut short or altered; copy all of it again")
	}
	if i.Fingerprint == unpinned {
		i.Fingerprint = ""
	}
	return i, nil
}
