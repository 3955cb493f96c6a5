package server_test

import (
	"path/filepath"
	"slices"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"

	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestListensOnLoopbackOnly(t *testing.T) {
	for address, text := range map[string]string{":0": "without accounts", "0.0.0.0:0": "without accounts", "[::]:0": "without accounts", "7447": "HOST:PORT"} {
		_, err := server.Start(filepath.Join(t.TempDir(), "test.db"), address, server.Options{})
		testkit.Fails(t, err, nil, text)
	}
}

func TestHealthAndReflection(t *testing.T) {
	const service = "cairn.v1.CairnService"
	conn, err := grpc.NewClient(testserver.Start(t, server.Options{}).Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	testkit.Check(t, err)
	defer conn.Close()
	health, err := grpc_health_v1.NewHealthClient(conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: service})
	if testkit.Check(t, err); health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Errorf("the status is %v", health.GetStatus())
	}
	stream, err := grpc_reflection_v1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	testkit.Check(t, err)
	testkit.Check(t, stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{}}))
	reply, err := stream.Recv()
	testkit.Check(t, err)
	if services := reply.GetListServicesResponse().GetService(); !slices.ContainsFunc(services, func(s *grpc_reflection_v1.ServiceResponse) bool { return s.GetName() == service }) {
		t.Errorf("the services are %v", services)
	}
}
