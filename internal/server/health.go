package server

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	cairnv1 "cairn/proto/cairn/v1"
)

// health answers gRPC's standard service by asking the engine.
type health struct {
	healthv1.UnimplementedHealthServer
	database *database
	stopping <-chan struct{}
}

func (h health) report(ctx context.Context, service string) *healthv1.HealthCheckResponse {
	switch {
	case service != "" && service != cairnv1.CairnService_ServiceDesc.ServiceName:
		return &healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_SERVICE_UNKNOWN}
	case h.database.ready(ctx) != nil:
		return &healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_NOT_SERVING}
	}
	return &healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_SERVING}
}

func (h health) Check(ctx context.Context, request *healthv1.HealthCheckRequest) (*healthv1.HealthCheckResponse, error) {
	report := h.report(ctx, request.GetService())
	if report.GetStatus() == healthv1.HealthCheckResponse_SERVICE_UNKNOWN {
		return nil, status.Error(codes.NotFound, "unknown service")
	}
	return report, nil
}

func (h health) List(ctx context.Context, _ *healthv1.HealthListRequest) (*healthv1.HealthListResponse, error) {
	report := h.report(ctx, "")
	return &healthv1.HealthListResponse{Statuses: map[string]*healthv1.HealthCheckResponse{"": report, cairnv1.CairnService_ServiceDesc.ServiceName: report}}, nil
}

func (h health) Watch(request *healthv1.HealthCheckRequest, stream healthv1.Health_WatchServer) error {
	for ctx, last := stream.Context(), healthv1.HealthCheckResponse_UNKNOWN; ; {
		if report := h.report(ctx, request.GetService()); report.GetStatus() != last {
			if err := stream.Send(report); err != nil {
				return err
			}
			last = report.GetStatus()
		}
		select {
		case <-time.After(time.Second):
		case <-h.stopping:
			return stream.Send(&healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_NOT_SERVING})
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
