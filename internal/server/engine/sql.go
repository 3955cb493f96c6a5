package engine

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/query/sql"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// An aggregation is one request for groups being answered.
type aggregation struct {
	ctx     context.Context
	store   *store.Store
	claim   *budget.Claim
	request *cairnv1.AggregateRequest
	plan    sql.Plan
	grounds []sql.Ground
	// pending has the features that the request's own writes replace.
	pending map[feature.Ref]bool
}

// Aggregate evaluates a plan on some grounds, all at one revision.
func (e *Engine) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (response *cairnv1.AggregateResponse, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a := &aggregation{ctx: ctx, store: e.store, claim: budget.Open(ctx), request: request, pending: map[feature.Ref]bool{}}
	defer a.claim.Close()
	if err := a.decode(); err != nil {
		return nil, err
	}
	recordCopy, end, err := e.beginFetch(ctx, a.asFetch())
	if err != nil {
		return nil, err
	}
	defer end()
	var scanned *scan
	err = e.store.View(func(s store.Snapshot) (err error) {
		response, scanned, err = a.answer(s)
		return err
	})
	if err == nil && scanned != nil {
		response.Results, err = scanned.collect()
	}
	for _, layer := range a.plan.Layers {
		if err == nil {
			err = recordCopy(txn.WholeLayer(layer))
		}
	}
	if err == nil && proto.Size(response) > wire.MaxMessageBytes {
		return nil, fault.New(feature.ErrInvalid, "the groups take more than %d MiB; group by less, or narrow the query with WHERE", wire.MaxMessageBytes>>20)
	}
	return response, err
}

func (a *aggregation) decode() (err error) {
	a.plan, err = sql.ToPlan(a.request.GetPlan())
	for _, m := range a.request.GetGrounds() {
		ground, problem := sql.ToGround(m)
		a.grounds, err = append(a.grounds, ground), cmp.Or(err, problem)
	}
	for _, change := range a.request.GetPending() {
		a.pending[feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}] = true
	}
	const maxGrounds = 4096 // more than cover a window
	if n := len(a.grounds); err == nil && (n == 0 || n > maxGrounds || !a.isWhole() && (len(a.pending) > 0 || slices.Contains(a.grounds, sql.Everywhere))) {
		err = fault.New(feature.ErrInvalid, "a request for groups must name all the ground or, if it has no pending writes, up to %d parts of it", maxGrounds)
	}
	return err
}

func (a *aggregation) isWhole() bool { return len(a.grounds) == 1 && a.grounds[0] == sql.Everywhere }

// asFetch returns a request for pages that depends on all that this one does.
func (a *aggregation) asFetch() feature.PageRequest {
	session := a.request.GetSession()
	r := feature.PageRequest{Holder: feature.Holder{Client: session.GetClient(), Session: session.GetNumber(), Fetch: a.request.GetSequence()}}
	for _, layer := range a.plan.Layers {
		for _, root := range [...]feature.Cell{{}, {Unplaced: true}} {
			r.Needed = append(r.Needed, feature.PageRange{Layer: layer, Cell: root, Parts: feature.PartsExact})
		}
	}
	return r
}

// answer reads the snapshot. If it had to scan, the results are still to be collected from the scan.
func (a *aggregation) answer(s store.Snapshot) (*cairnv1.AggregateResponse, *scan, error) {
	response := &cairnv1.AggregateResponse{Mark: &cairnv1.Mark{Revision: s.Catalog.Revision, Commit: uint64(s.Catalog.Commit)}}
	for _, id := range a.plan.Layers {
		layer, _ := s.Catalog.Layer(id)
		response.Changed = max(response.GetChanged(), layer.Revision)
	}
	if difference, err := a.difference(s); err != nil {
		return nil, nil, err
	} else if difference != nil {
		response.Results, response.Difference = []*cairnv1.Groups{difference.Message()}, true
		return response, nil, nil
	}
	scanned, err := a.scan(s)
	return response, scanned, err
}
