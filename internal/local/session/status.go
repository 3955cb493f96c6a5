package session

import (
	"cmp"
	"context"
	"slices"

	"cairn/feature"
	"cairn/txn"
)

// A Status describes a session at one moment.
type Status struct {
	// Online means that it has a lease.
	Online bool
	// Problem is why it has none, and nil before the first connection has been tried.
	Problem error
	Layers  []feature.Layer
}

// Status returns at once, without the network.
func (s *Session) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Online: s.machine.Leased(s.now()), Layers: slices.Clone(s.memo.catalog.Layers)}
	if !status.Online && s.link.everLeased {
		status.Problem = cmp.Or(s.link.failure, errSilent)
	} else if !status.Online {
		status.Problem = s.link.failure
	}
	return status
}

// Catalog returns the layers as the client has them, which the caller must not change. Their counts and bounds may lag.
func (s *Session) Catalog() feature.Catalog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.memo.catalog
}

// Layers asks the server for the layers with their current counts and bounds. Offline, it gives them as they were last seen.
func (s *Session) Layers(ctx context.Context) ([]feature.Layer, error) {
	if s.Unverified() {
		return s.Status().Layers, nil
	}
	s.Traffic.RoundTrips.Add(1)
	catalog, err := s.Bridge.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	s.Step(func(*txn.Client, txn.Instant) { s.memo.refreshCounts(s.Cache, catalog) })
	return catalog.Layers, nil
}
