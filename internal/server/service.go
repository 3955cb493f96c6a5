package server

import (
	"cmp"
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	"cairn/internal/server/engine"
	"cairn/internal/server/spool"
	cairnv1 "cairn/proto/cairn/v1"
)

// service translates the calls of CairnService and CommitService for the engine. The interceptors give its errors their statuses.
type service struct {
	cairnv1.UnimplementedCairnServiceServer
	cairnv1.UnimplementedCommitServiceServer
	database *database
	metrics  *metrics
	tracked  *budget.Pool
	spool    *spool.Spool
	// halted ends when the server's grace for calls in progress does.
	halted context.Context
}

func (s service) GetCatalog(ctx context.Context, _ *cairnv1.GetCatalogRequest) (*cairnv1.GetCatalogResponse, error) {
	var response cairnv1.GetCatalogResponse
	return &response, s.database.use(ctx, func(e *engine.Engine) error {
		catalog, err := e.Catalog(ctx)
		response.Catalog = wire.FromCatalog(catalog)
		return err
	})
}

func (s service) FetchPages(request *cairnv1.FetchPagesRequest, stream cairnv1.CairnService_FetchPagesServer) error {
	return s.database.use(stream.Context(), func(e *engine.Engine) error {
		return e.Fetch(stream.Context(), wire.ToPageRequest(request), func(p feature.Page) error {
			s.metrics.pageBytes.Add(float64(len(p.Data)))
			return wire.SendPage(p, stream.Send)
		})
	})
}

func (s service) MeasurePages(ctx context.Context, request *cairnv1.MeasurePagesRequest) (*cairnv1.MeasurePagesResponse, error) {
	var response cairnv1.MeasurePagesResponse
	return &response, s.database.use(ctx, func(e *engine.Engine) (err error) {
		response.Bytes, err = e.Measure(ctx, wire.Each(request.GetPages(), wire.ToPageRange))
		return err
	})
}

func (s service) Import(stream cairnv1.CairnService_ImportServer) error {
	pass := access.PassOf(stream.Context())
	return s.database.use(stream.Context(), func(e *engine.Engine) error {
		layers, err := e.Import(stream.Context(), func() (*cairnv1.ImportRequest, error) {
			step, err := stream.Recv()
			if finish := step.GetFinish(); finish != nil {
				finish.Author, finish.Commit = cmp.Or(pass.User, finish.GetAuthor()), 0
			}
			return step, cmp.Or(err, pass.Context.Err())
		})
		if err != nil {
			return err
		}
		return stream.SendAndClose(&cairnv1.ImportResponse{Layers: wire.Each(layers, wire.FromLayer)})
	})
}

func (s service) Session(stream cairnv1.CairnService_SessionServer) error {
	ctx := stream.Context()
	return s.database.use(ctx, func(e *engine.Engine) error {
		if err := e.Ready(ctx); err != nil {
			return err
		}
		pass := access.PassOf(ctx)
		guarded := &guardedSession{stream: stream, pass: pass, metrics: s.metrics, tracked: s.tracked.Open(pass.Caller), spool: s.spool, commits: map[uint64]openCommit{}}
		defer guarded.close()
		err := e.Session(ctx, guarded)
		return cmp.Or(err, context.Cause(pass.Context))
	})
}

func (s service) ReserveIds(ctx context.Context, request *cairnv1.ReserveIdsRequest) (*cairnv1.ReserveIdsResponse, error) { //nolint:revive // protoc chose the name
	var response cairnv1.ReserveIdsResponse
	return &response, s.database.use(ctx, func(e *engine.Engine) error {
		first, err := e.Reserve(ctx, feature.LayerID(request.GetLayer()), int(request.GetCount()))
		response.First = int64(first)
		return err
	})
}

func (s service) ReadLog(request *cairnv1.ReadLogRequest, stream cairnv1.CairnService_ReadLogServer) error {
	return s.database.use(stream.Context(), func(e *engine.Engine) error {
		return e.ReadLog(stream.Context(), request, func(entry *cairnv1.LogEntry) error {
			return stream.Send(&cairnv1.ReadLogResponse{Entry: entry})
		})
	})
}

func (s service) Revert(ctx context.Context, request *cairnv1.RevertRequest) (*cairnv1.RevertResponse, error) {
	var response cairnv1.RevertResponse
	request.Author = cmp.Or(access.PassOf(ctx).User, request.GetAuthor())
	return &response, s.database.use(ctx, func(e *engine.Engine) (err error) {
		response.Revision, err = e.Revert(ctx, request)
		return err
	})
}

func (s service) Retype(ctx context.Context, request *cairnv1.RetypeRequest) (response *cairnv1.RetypeResponse, err error) {
	request.Author = cmp.Or(access.PassOf(ctx).User, request.GetAuthor())
	err = s.database.use(ctx, func(e *engine.Engine) error {
		response, err = e.Retype(ctx, request)
		return err
	})
	return response, err
}

func (s service) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (response *cairnv1.AggregateResponse, err error) {
	err = s.database.use(ctx, func(e *engine.Engine) error {
		response, err = e.Aggregate(ctx, request)
		return err
	})
	return response, err
}
