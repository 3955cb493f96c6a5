package server

import (
	"context"

	"cairn/feature"
	"cairn/internal/engine"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// service translates the calls of cairn.v1 for the engine.
type service struct {
	cairnv1.UnimplementedCairnServiceServer
	engine *engine.Engine
}

func (s service) GetCatalog(ctx context.Context, _ *cairnv1.GetCatalogRequest) (*cairnv1.GetCatalogResponse, error) {
	catalog, err := s.engine.Catalog(ctx)
	return &cairnv1.GetCatalogResponse{Catalog: wire.FromCatalog(catalog)}, wire.FromError(err)
}

func (s service) FetchPages(request *cairnv1.FetchPagesRequest, stream cairnv1.CairnService_FetchPagesServer) error {
	return wire.FromError(s.engine.Fetch(stream.Context(), wire.ToPageRequest(request), func(p feature.Page) error {
		return wire.SendPage(p, stream.Send)
	}))
}

func (s service) MeasurePages(ctx context.Context, request *cairnv1.MeasurePagesRequest) (*cairnv1.MeasurePagesResponse, error) {
	size, err := s.engine.Measure(ctx, wire.Each(request.GetPages(), wire.ToPageRange))
	return &cairnv1.MeasurePagesResponse{Bytes: size}, wire.FromError(err)
}

func (s service) Import(stream cairnv1.CairnService_ImportServer) error {
	layers, err := s.engine.Import(stream.Context(), stream.Recv)
	if err != nil {
		return wire.FromError(err)
	}
	return stream.SendAndClose(&cairnv1.ImportResponse{Layers: wire.Each(layers, wire.FromLayer)})
}

func (s service) Session(stream cairnv1.CairnService_SessionServer) error {
	return wire.FromError(s.engine.Session(stream.Context(), stream))
}

func (s service) ReserveIds(ctx context.Context, request *cairnv1.ReserveIdsRequest) (*cairnv1.ReserveIdsResponse, error) {
	first, err := s.engine.Reserve(ctx, feature.LayerID(request.GetLayer()), int(request.GetCount()))
	return &cairnv1.ReserveIdsResponse{First: int64(first)}, wire.FromError(err)
}

func (s service) ReadLog(request *cairnv1.ReadLogRequest, stream cairnv1.CairnService_ReadLogServer) error {
	return wire.FromError(s.engine.ReadLog(stream.Context(), request, func(entry *cairnv1.LogEntry) error {
		return stream.Send(&cairnv1.ReadLogResponse{Entry: entry})
	}))
}

func (s service) Aggregate(ctx context.Context, request *cairnv1.AggregateRequest) (*cairnv1.AggregateResponse, error) {
	response, err := s.engine.Aggregate(ctx, request)
	return response, wire.FromError(err)
}
