package server_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// A babbler fills messages with values that are often right by themselves, and seldom together.
type babbler struct {
	*rand.Rand
	layer uint64
	// share is that of the fields that are set.
	share float64
}

func oneOf[T comparable](b babbler, choices ...T) T { return choices[b.IntN(len(choices))] }

func babble[M proto.Message](b babbler, m M) M {
	b.fill(m.ProtoReflect(), 0)
	return m
}

func (b babbler) fill(m protoreflect.Message, depth int) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch field := fields.Get(i); {
		case b.Float64() > b.share || depth > 6:
		case field.IsList():
			for list := m.Mutable(field).List(); list.Len() == 0 || b.IntN(3) == 0; {
				list.Append(b.value(field, list.NewElement(), depth))
			}
		default:
			m.Set(field, b.value(field, m.NewField(field), depth))
		}
	}
}

func (b babbler) value(field protoreflect.FieldDescriptor, blank protoreflect.Value, depth int) protoreflect.Value {
	n := oneOf[uint64](b, 0, 0, 1, 1, 1, 2, 3, 4, 25, math.MaxInt64, math.MaxUint64)
	switch field.Kind() {
	case protoreflect.MessageKind:
		b.fill(blank.Message(), depth+1)
		return blank
	case protoreflect.BoolKind:
		return protoreflect.ValueOf(n == 1)
	case protoreflect.EnumKind:
		return protoreflect.ValueOf(protoreflect.EnumNumber(n))
	case protoreflect.Fixed64Kind:
		return protoreflect.ValueOf(oneOf(b, b.layer, b.layer, b.layer, n, b.Uint64()))
	case protoreflect.Uint64Kind:
		return protoreflect.ValueOf(n)
	case protoreflect.Int64Kind, protoreflect.Sint64Kind:
		return protoreflect.ValueOf(int64(n))
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return protoreflect.ValueOf(uint32(n))
	case protoreflect.DoubleKind:
		return protoreflect.ValueOf(oneOf(b, 0, 1, 1, 2, -1, 179, 1e300, math.NaN(), math.Inf(-1)))
	case protoreflect.StringKind:
		return protoreflect.ValueOf(oneOf(b, "", "spare", "depth", "depth > 1", "((", "t0.f0"))
	default:
		point, value := record.AppendGeometry(nil, testkit.Point(1, 1)), record.AppendValue(nil, 0, feature.Int(3))
		rows := binio.Compress(nil, binio.AppendField(binio.AppendField(nil, point), value))
		return protoreflect.ValueOf([]byte(oneOf(b, "", string(point), string(value), string(rows), string(point[:3]), "\x02\x00", "\xff\xff\xff\xff")))
	}
}

func TestNonsenseIsRefusedWithoutHarm(t *testing.T) {
	m := newTeam(t, server.Options{Lease: 100 * time.Millisecond})
	m.add("spare", testkit.With(testkit.Point(1, 1), "depth", feature.Int(10)))
	calls := m.calls("editor")
	listed, err := calls.GetCatalog(t.Context(), &cairnv1.GetCatalogRequest{})
	testkit.Check(t, err)
	for seed := range uint64(testkit.Rounds(400, 10_000)) {
		b := babbler{rand.New(rand.NewPCG(seed, 0)), listed.GetCatalog().GetLayers()[1].GetId(), 0.3 + float64(seed%7)/10}
		for name, err := range talkNonsense(t.Context(), b, calls) {
			if code := status.Code(err); code == codes.Internal || code == codes.DeadlineExceeded {
				t.Fatalf("seed %d, %s: %v", seed, name, err)
			}
		}
	}
	m.run("check")
	c := m.open("editor")
	testkit.Check(t, deepen(t.Context(), c))
	wantDepth(t, c, 11)
}

func talkNonsense(ctx context.Context, b babbler, calls cairnv1.CairnServiceClient) map[string]error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	results := map[string]error{}
	fetch, aggregate, log := babble(b, &cairnv1.FetchPagesRequest{}), babble(b, &cairnv1.AggregateRequest{}), babble(b, &cairnv1.ReadLogRequest{})
	fetch.Session, fetch.Sequence, aggregate.Session, aggregate.Sequence, log.Follow = nil, 0, nil, 0, false
	pages, err := calls.FetchPages(ctx, fetch)
	for err == nil {
		_, err = pages.Recv()
	}
	results["fetch"] = err
	entries, err := calls.ReadLog(ctx, log)
	for err == nil {
		_, err = entries.Recv()
	}
	results["log"] = err
	_, results["aggregate"] = calls.Aggregate(ctx, aggregate)

	upload, err := calls.Import(ctx)
	if err == nil {
		// A failed Send says only that the stream has ended.
		_ = upload.Send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Layer{Layer: babble(b, &cairnv1.NewLayer{})}})
		_ = upload.Send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Rows{Rows: babble(b, &cairnv1.RowBatch{})}})
		_, err = upload.CloseAndRecv()
	}
	results["import"] = err

	session, err := calls.Session(ctx)
	if err == nil {
		hello := babble(b, &cairnv1.Hello{})
		hello.Session = &cairnv1.SessionName{Client: b.Uint64(), Number: 1}
		_ = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Hello{Hello: hello}})
		_ = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Inventory{Inventory: babble(b, &cairnv1.Inventory{})}})
		for range 8 {
			commit := &cairnv1.Commit{Id: b.Uint64(), Reads: babble(b, &cairnv1.Reads{}), Writes: &cairnv1.Writes{}}
			if b.IntN(2) == 0 {
				commit.Writes.Rows = append(commit.Writes.Rows, babble(b, &cairnv1.RowChange{}))
			} else {
				commit.Writes.Layers = append(commit.Writes.Layers, babble(b, &cairnv1.LayerChange{}))
			}
			_ = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Commit{Commit: commit}})
		}
		_ = session.Send(babble(b, &cairnv1.SessionRequest{}))
		_ = session.Send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Goodbye{Goodbye: &cairnv1.Goodbye{}}})
	}
	for err == nil {
		_, err = session.Recv()
	}
	results["session"] = err
	return results
}
