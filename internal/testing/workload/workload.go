// Package workload runs the workload of package historycheck through real clients, and records what they see.
package workload

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/historycheck"
)

const (
	layerName = "lists"
	listField = "list"
)

// Setup imports the workload's layer.
func Setup(ctx context.Context, c *client.Client) error {
	_, err := c.Import(ctx, "", feature.NewLayer{Name: layerName, Features: func(yield func(feature.Feature, error) bool) {
		zones := historycheck.InitialZones()
		for key := historycheck.Key(1); key <= historycheck.Lists && yield(newFeature(zones[key]), nil); {
			key++
		}
	}})
	return err
}

func newFeature(zone historycheck.Zone) feature.Feature {
	return feature.Feature{Geometry: zone.Geometry(), Attributes: []feature.Attribute{{Name: listField, Value: feature.Text(historycheck.List{}.String())}}}
}

// A Recorder is safe for concurrent use.
type Recorder struct {
	clock, values atomic.Int64

	mu   sync.Mutex
	txns []*historycheck.Txn
	// unknown has the transactions whose fate their client never learnt, by their commit messages.
	unknown map[string]*historycheck.Txn
	counts  Counts
}

// Counts is what became of the attempts.
type Counts struct {
	Commits, Reads, Aborts, Unavailable, Unknown int
	// Longest is the most attempts that one transaction took.
	Longest int
}

// Counts returns the counts so far.
func (r *Recorder) Counts() Counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.counts
}

// Work runs random transactions on one client for as long as going says.
func (r *Recorder) Work(ctx context.Context, c *client.Client, number int, seed uint64, going func() bool) error {
	rng := rand.New(rand.NewPCG(seed, uint64(number)))
	for going() && ctx.Err() == nil {
		err := r.run(ctx, c, number, historycheck.RandomPlan(rng))
		if errors.Is(err, feature.ErrUnavailable) {
			time.Sleep(10 * time.Millisecond)
		} else if err != nil && !errors.Is(err, feature.ErrUnknown) && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

func (r *Recorder) run(ctx context.Context, c *client.Client, number int, plan historycheck.Plan) error {
	var t *historycheck.Txn
	attempts := 0
	revision, err := c.Update(ctx, func(tx *client.Tx) error {
		t, attempts = &historycheck.Txn{Client: number, Start: r.clock.Add(1)}, attempts+1
		tx.SetMessage(strconv.FormatInt(t.Start, 10))
		return r.attempt(tx, plan, t)
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	t.End, t.Revision, t.Failed = r.clock.Add(1), revision, err != nil
	r.txns, r.counts.Aborts, r.counts.Longest = append(r.txns, t), r.counts.Aborts+attempts-1, max(r.counts.Longest, attempts)
	switch {
	case errors.Is(err, feature.ErrUnknown):
		if r.counts.Unknown++; r.unknown == nil {
			r.unknown = map[string]*historycheck.Txn{}
		}
		r.unknown[strconv.FormatInt(t.Start, 10)] = t
	case err != nil:
		r.counts.Unavailable++
	case revision != 0:
		r.counts.Commits++
	default:
		r.counts.Reads++
	}
	return err
}

func (r *Recorder) attempt(tx *client.Tx, plan historycheck.Plan, t *historycheck.Txn) error {
	for _, zone := range plan.Search {
		search := historycheck.Search{Zone: zone}
		for f, err := range tx.Query(layerName, feature.Query{Window: zone.Window()}) {
			if search.Found = append(search.Found, historycheck.Key(f.ID)); err != nil {
				return err
			}
		}
		t.Searches = append(t.Searches, search)
	}
	for i, key := range plan.Read {
		if err := r.access(tx, plan, i, key, t); err != nil {
			return err
		}
	}
	if !plan.Churn {
		return nil
	}
	if victim := t.Searches[0].Victim(); victim != 0 {
		t.Moves = append(t.Moves, historycheck.Move{Key: victim})
		return tx.Delete(layerName, feature.ID(victim))
	}
	id, err := tx.Insert(layerName, newFeature(plan.Search[0]))
	t.Moves = append(t.Moves, historycheck.Move{Key: historycheck.Key(id), To: plan.Search[0]})
	return err
}

func (r *Recorder) access(tx *client.Tx, plan historycheck.Plan, i int, key historycheck.Key, t *historycheck.Txn) error {
	f, _, err := tx.Get(layerName, feature.ID(key))
	if err != nil {
		return err
	}
	a := historycheck.Access{Key: key}
	if a.Saw, err = historycheck.ParseList(f.Get(listField).String()); err == nil && i < plan.Append {
		a.Appended = r.values.Add(1)
		if f.Set(listField, feature.Text(a.Saw.Append(a.Appended).String())); i == 0 && plan.MoveTo != 0 {
			f.Geometry, t.Moves = plan.MoveTo.Geometry(), append(t.Moves, historycheck.Move{Key: key, To: plan.MoveTo})
		}
		err = tx.Update(layerName, f)
	}
	t.Accesses = append(t.Accesses, a)
	return err
}

// Check has each client read everything once more, and then checks the whole history.
func (r *Recorder) Check(ctx context.Context, clients ...*client.Client) error {
	for number, c := range clients {
		if err := r.run(ctx, c, number, historycheck.FinalPlan()); err != nil {
			return err
		}
	}
	if len(r.unknown) > 0 {
		for commit, err := range clients[0].Log(ctx, client.Scope{}) {
			if err != nil {
				return err
			}
			if t := r.unknown[commit.Message]; t != nil {
				t.Failed, t.Revision, t.End = false, commit.Revision, historycheck.Pending
			}
		}
	}
	return historycheck.History{Initial: historycheck.InitialZones(), Txns: r.txns}.Check()
}
