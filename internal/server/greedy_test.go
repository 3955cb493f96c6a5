package server_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server"
	"cairn/internal/testing/procstat"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// sharedBytes sends messages that are encoded already, so that many calls cost the client one copy.
type sharedBytes struct{}

func (sharedBytes) Name() string                             { return "proto" }
func (sharedBytes) Marshal(v any) (mem.BufferSlice, error)   { return v.(mem.BufferSlice), nil }
func (sharedBytes) Unmarshal(_ mem.BufferSlice, _ any) error { return nil }

func encode(messages ...proto.Message) (all mem.BufferSlice) {
	for _, m := range messages {
		data, _ := proto.Marshal(m) // it fails only for text that is not UTF-8
		all = append(all, mem.SliceBuffer(data))
	}
	return all
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.Read(data) // it cannot fail
	return data
}

func pendingBytes(size int) *cairnv1.AggregateRequest {
	return &cairnv1.AggregateRequest{Pending: []*cairnv1.RowChange{{After: &cairnv1.Row{Attributes: make([]byte, size)}}}}
}

func emptyRows(count int) *cairnv1.AggregateRequest {
	return &cairnv1.AggregateRequest{Pending: slices.Repeat([]*cairnv1.RowChange{{}}, count)}
}

// A greed is many calls at once, each sent again when it ends.
type greed struct {
	name, method string
	calls        int
	// hoards means that the calls are left open, and their replies unread.
	hoards   bool
	messages func(m *team) []mem.BufferSlice
}

var greeds = []greed{
	{"64x160MiB", cairnv1.CairnService_Aggregate_FullMethodName, 64, false, func(*team) []mem.BufferSlice {
		return []mem.BufferSlice{encode(pendingBytes(160 << 20))}
	}},
	{"1000x8MiB", cairnv1.CairnService_Aggregate_FullMethodName, 1000, true, func(*team) []mem.BufferSlice {
		return []mem.BufferSlice{encode(pendingBytes(8 << 20))}
	}},
	{"64xMillionEmptyRows", cairnv1.CairnService_Aggregate_FullMethodName, 64, true, func(*team) []mem.BufferSlice {
		return []mem.BufferSlice{encode(emptyRows(1_000_000))}
	}},
	{"1000UnreadHistories", cairnv1.CairnService_ReadLog_FullMethodName, 1000, false, func(m *team) []mem.BufferSlice {
		testkit.Check(m.t, insertNoise(m.t.Context(), m.open("admin"), 1, 24<<20))
		return []mem.BufferSlice{encode(&cairnv1.ReadLogRequest{})}
	}},
	{"64Imports", cairnv1.CairnService_Import_FullMethodName, 64, true, func(*team) []mem.BufferSlice {
		row := binio.AppendField(binio.AppendField(nil, ""), record.AppendValue(nil, 0, feature.Bytes(make([]byte, 1<<20))))
		batch := &cairnv1.RowBatch{NewFields: []*cairnv1.Field{wire.FromField(feature.Field{Name: "zeros"})}, Rows: binio.Compress(nil, bytes.Repeat(row, 60))}
		return []mem.BufferSlice{
			encode(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Layer{Layer: &cairnv1.NewLayer{Name: "large"}}}),
			encode(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Rows{Rows: batch}}),
		}
	}},
}

func (g greed) indulge(ctx context.Context, conn *grpc.ClientConn, messages []mem.BufferSlice) {
	for ctx.Err() == nil {
		stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, g.method, grpc.ForceCodecV2(sharedBytes{}))
		for i := 0; i < len(messages) && err == nil; i++ {
			err = stream.SendMsg(messages[i])
		}
		if stream == nil {
			return
		}
		if !g.hoards {
			_ = stream.CloseSend() // it never fails
		}
		if header, _ := stream.Header(); header != nil { // a reply has begun
			<-ctx.Done()
		}
		_ = stream.RecvMsg(nil) // the refusal
		time.Sleep(100 * time.Millisecond)
	}
}

// serveApart moves a team to a spatialserver process, and returns a function that reads its peak resident MiB.
func (m *team) serveApart(program string) (peak func() int) {
	testkit.Check(m.t, m.Stop())
	command := exec.CommandContext(m.t.Context(), program, "--db", m.db, "--listen", m.Address)
	log, err := command.StderrPipe()
	testkit.Check(m.t, err)
	testkit.Check(m.t, command.Start())
	m.t.Cleanup(func() { _ = command.Wait() }) // it is killed
	_, err = bufio.NewReader(log).ReadString('\n')
	testkit.Check(m.t, err)
	_, err = procstat.Read(command.Process.Pid)
	testkit.Check(m.t, err) // without it, nothing would stop the server from taking all memory
	return func() int {
		usage, _ := procstat.Read(command.Process.Pid) // if the server has ended, its clients say so
		return int(usage.PeakResident >> 20)
	}
}

// BenchmarkGreed has an editor ask too much for 30 seconds, or until the server passes 4 GiB, while another user commits.
func BenchmarkGreed(b *testing.B) {
	program := filepath.Join(b.TempDir(), "spatialserver")
	testkit.Check(b, exec.CommandContext(b.Context(), "go", "build", "-o", program, "cairn/cmd/spatialserver").Run())
	for _, g := range append([]greed{{name: "None", messages: func(*team) []mem.BufferSlice { return nil }}}, greeds...) {
		b.Run(g.name, func(b *testing.B) {
			m := newTeam(b, server.Options{})
			messages := g.messages(m)
			peak := m.serveApart(program)
			honest := m.open("admin")
			ctx, cancel := context.WithTimeout(b.Context(), 30*time.Second)
			defer cancel()
			var greedy sync.WaitGroup
			conn := m.connect(m.users["editor"])
			for range g.calls {
				greedy.Go(func() { g.indulge(ctx, conn, messages) })
			}
			greedy.Go(func() {
				for ctx.Err() == nil && peak() < 4<<10 {
					time.Sleep(5 * time.Millisecond)
				}
				cancel()
			})
			var took []time.Duration
			for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
				began := time.Now()
				if err := deepen(ctx, honest); ctx.Err() == nil {
					testkit.Check(b, err)
				}
				took = append(took, time.Since(began))
			}
			greedy.Wait()
			slices.Sort(took)
			b.ReportMetric(float64(peak()), "peak-MiB")
			b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(took[len(took)-1].Seconds()*1000, "worst-ms")
		})
	}
}
