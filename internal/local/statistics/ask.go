package statistics

import (
	"context"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/transaction"
	"cairn/internal/query/sql"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

func (s *Service) ask(tx *transaction.Tx, q question) (Table, error) {
	if err := q.validate(); err != nil {
		return Table{}, err
	}
	catalog, err := tx.Catalog(&cairnv1.Reads{Catalog: true})
	if err != nil {
		return Table{}, err
	}
	parsed, err := sql.Parse(q.text, catalog.Layers, q.Window)
	if err != nil {
		return Table{}, fault.New(feature.ErrInvalid, "query, %w", err)
	}
	if q.Period == 0 {
		whole := func(id feature.LayerID) *cairnv1.Search { return &cairnv1.Search{Layer: uint64(id)} }
		if err := tx.Lock(&cairnv1.Reads{Searches: wire.Each(parsed.Plan.Layers, whole)}); err != nil {
			return Table{}, err
		}
	}
	answer, err := s.groups(tx, q, parsed.Plan)
	if err = tx.Check(err); err != nil {
		return Table{}, err
	}
	rows, err := parsed.Rows(answer.Groups)
	return Table{Columns: parsed.Columns, Rows: rows, Match: answer.Match, Source: answer.Account, Age: answer.Age}, err
}

// groups answers a plan whose layers the transaction has locked.
func (s *Service) groups(tx *transaction.Tx, q question, plan sql.Plan) (l *lookup, err error) {
	query := query{Text: q.text, Plan: plan, Period: q.Period, Policy: replacements[q.Replacement], Pin: q.pin}
	own, err := ownWrites(tx, plan)
	if err != nil {
		return nil, err
	}
	var holder feature.Holder
	s.session.Step(func(m *txn.Client, _ txn.Instant) {
		switch locks := tx.Locks(); {
		case locks == nil:
			l, err = s.cache.Recall(query, time.Now())
		case locks.Err() != nil:
			err = locks.Err()
		case len(own.GetPending())+len(own.GetCreated()) > 0:
			l = bypass(plan, own)
		default:
			l = s.cache.Look(query, time.Now())
		}
		if err == nil && q.Period == 0 && q.watcher != nil {
			q.watcher.layers = plan.Layers
		}
		if err == nil && l.Request != nil {
			if holder, err = m.BeginFetch(); err != nil {
				l.Close()
			}
		}
	})
	if err != nil || l.Request == nil {
		return l, err
	}
	if q.alone {
		tx.Release() // the server answers from one revision, which a lookup checks against its own
	}
	return l, tx.NoteCall(s.complete(tx.Context(), l, holder, query))
}

// ownWrites returns a request that has only what the transaction has done to the plan's layers.
func ownWrites(tx *transaction.Tx, plan sql.Plan) (*cairnv1.AggregateRequest, error) {
	writes, err := tx.Writes()
	own := &cairnv1.AggregateRequest{}
	for _, change := range writes.GetRows() {
		if slices.Contains(plan.Layers, feature.LayerID(change.GetLayer())) {
			own.Pending = append(own.Pending, &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), After: change.GetAfter()})
		}
	}
	for _, id := range plan.Layers {
		if tx.Created(id) {
			own.Created = append(own.Created, uint64(id))
		}
	}
	return own, err
}

// complete asks the server what a lookup lacks, under a fetch that it ends.
func (s *Service) complete(ctx context.Context, l *lookup, holder feature.Holder, query query) (err error) {
	var held []feature.LayerID
	if query.Period == 0 {
		held = query.Plan.Layers
	}
	defer s.session.Step(func(m *txn.Client, _ txn.Instant) {
		l.Close()
		m.EndFetch(holder)
		s.holdLayers(m, held) // even a request that failed may have been recorded
	})
	for l.Request != nil && err == nil {
		if held != nil {
			l.Request.Session, l.Request.Sequence = &cairnv1.SessionName{Client: holder.Client, Number: holder.Session}, holder.Fetch
		}
		s.session.Traffic.RoundTrips.Add(1)
		var response *cairnv1.AggregateResponse
		if response, err = s.session.Bridge.Aggregate(ctx, l.Request); err == nil {
			err = l.Receive(response)
		}
		if err != nil {
			return err
		}
		err = s.session.Reach(ctx, holder, response.GetMark(), func(m *txn.Client) error {
			for _, layer := range held {
				// The lookup makes good the commits that have overtaken the response.
				if _, err := m.Fetched(holder, txn.WholeLayer(layer), response.GetMark()); err != nil {
					return err
				}
			}
			return l.Keep()
		})
	}
	return err
}
