package main

import (
	"cmp"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/internal/testing/historycheck"
	"cairn/internal/testing/workload"
)

func (s *stage) runLoad(f flags) error {
	count, duration := cmp.Or(f.Clients, 4), cmp.Or(f.Duration, 5*time.Second)
	for range count {
		if _, err := s.open(client.Options{Server: s.server.Address}); err != nil {
			return err
		}
	}
	if err := workload.Setup(s.ctx, s.clients[0]); err != nil {
		return err
	}
	s.say("%d clients contend for %d features and %d zones for %v.", count, historycheck.Lists, historycheck.Zones, duration)
	var recorder workload.Recorder
	began := time.Now()
	group, ctx := errgroup.WithContext(s.ctx)
	for i, c := range s.clients {
		group.Go(func() error {
			return recorder.Work(ctx, c, i, f.Seed, func() bool { return time.Since(began) < duration })
		})
	}
	if err := cmp.Or(group.Wait(), s.ctx.Err()); err != nil {
		return err
	}
	took, counts := time.Since(began), recorder.Counts()
	var messages, trips int64
	for _, c := range s.clients {
		messages, trips = messages+c.Stats().Messages, trips+c.Stats().RoundTrips
	}
	done := float64(max(counts.Commits+counts.Reads, 1))
	s.say("commits    %d (%.0f a second)", counts.Commits, float64(counts.Commits)/took.Seconds())
	s.say("read-only  %d", counts.Reads)
	s.say("aborts     %d (%.2f per transaction; the unluckiest took %d attempts)", counts.Aborts, float64(counts.Aborts)/done, counts.Longest)
	s.say("messages   %.1f per transaction, and %.2f round trips", float64(messages)/done, float64(trips)/done)
	if err := recorder.Check(s.ctx, s.clients...); err != nil {
		return fmt.Errorf("VIOLATION: %w", err)
	}
	s.say("The history is strictly serializable: no dependency cycle, no stale read, no phantom.")
	return nil
}
