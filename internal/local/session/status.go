package session

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cairn/feature"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Status describes a session at one moment.
type Status struct {
	// Online means that the server is answering.
	Online bool
	// Problem is why it is not, and nil before the first connection has been tried.
	Problem error
	Layers  []feature.Layer
	// Confirming names the layers whose reads each take a round trip.
	Confirming []string
}

// Status returns at once, without the network.
func (s *Session) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	online := s.machine.Online(now)
	status := Status{Online: online, Layers: slices.Clone(s.catalog(online).Layers)}
	yielded, _ := s.machine.Yielded(now)
	for _, l := range status.Layers {
		if online && (!s.machine.Leased(now) || slices.ContainsFunc(yielded, func(y *cairnv1.Yield) bool { return y.GetLayer() == uint64(l.ID) })) {
			status.Confirming = append(status.Confirming, l.Name)
		}
	}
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
	return s.catalog(s.machine.Online(s.now()))
}

// RoundTrip returns how long the server has lately taken to answer.
func (s *Session) RoundTrip() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machine.RoundTrip()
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
