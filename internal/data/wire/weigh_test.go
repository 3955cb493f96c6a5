package wire_test

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// items counts the nested messages and the items of lists in a message that has been decoded.
func items(m protoreflect.Message) (n int) {
	for field, v := range m.Range {
		switch {
		case field.IsList():
			n += v.List().Len()
			for i := 0; field.Message() != nil && i < v.List().Len(); i++ {
				n += items(v.List().Get(i).Message())
			}
		case field.Message() != nil:
			n += 1 + items(v.Message())
		}
	}
	return n
}

func weigh(t *testing.T, m proto.Message) (int, error) {
	t.Helper()
	return wire.Weigh(marshal(t, m), m.ProtoReflect().Descriptor())
}

// randomRequests has every kind of list: of messages, of text, of varints and of fixed numbers.
func randomRequests(rng *rand.Rand) []*cairnv1.SessionRequest {
	var r struct {
		Layer   feature.Layer
		Refs    []feature.Ref
		Names   []string
		Numbers []uint64
	}
	fill(rng, reflect.ValueOf(&r).Elem())
	return []*cairnv1.SessionRequest{
		{Kind: &cairnv1.SessionRequest_Hello{Hello: &cairnv1.Hello{Caches: []*cairnv1.CacheState{{Whole: r.Numbers}, {}}}}},
		{Kind: &cairnv1.SessionRequest_Inventory{Inventory: &cairnv1.Inventory{Copies: []*cairnv1.Copies{{Pages: r.Numbers}}}}},
		{Kind: &cairnv1.SessionRequest_Commit{Commit: &cairnv1.Commit{
			Reads:  &cairnv1.Reads{Layers: r.Names, Features: wire.Each(r.Refs, wire.FromRef)},
			Writes: &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: wire.FromLayer(r.Layer)}}},
		}}},
	}
}

func TestARequestWeighsItsBytesAndItsItems(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(200, 20_000) {
		for _, m := range randomRequests(rng) {
			got, err := weigh(t, m)
			testkit.Check(t, err)
			testkit.Equal(t, "weight", got, wire.ByteWeight*proto.Size(m)+wire.ItemWeight*items(m.ProtoReflect()))
		}
	}
}

func TestAFilterWeighsFarMoreThanOtherText(t *testing.T) {
	text := strings.Repeat("a", 1000)
	filter, err := weigh(t, &cairnv1.Search{Where: text})
	testkit.Check(t, err)
	plain, err := weigh(t, &cairnv1.Commit{Message: text})
	testkit.Check(t, err)
	testkit.Equal(t, "ten times as heavy", filter > 10*plain, true)
}

func TestAMessageThatIsCutOrNestedTooDeepIsRefused(t *testing.T) {
	condition := &cairnv1.Condition{Op: 1}
	for depth := 1; depth <= 1000; depth++ {
		if condition = (&cairnv1.Condition{Parts: []*cairnv1.Condition{condition}}); depth == 500 {
			_, err := weigh(t, condition)
			testkit.Check(t, err)
		}
	}
	_, err := weigh(t, condition)
	testkit.Fails(t, err, feature.ErrInvalid, "nested too deep")

	data := marshal(t, &cairnv1.Condition{Left: &cairnv1.Term{Constant: []byte("abc")}})
	for length := 1; length < len(data); length++ {
		_, err := wire.Weigh(data[:length], condition.ProtoReflect().Descriptor())
		testkit.Fails(t, err, wire.ErrMalformed, "")
	}
}

// No encoding, however odd, may bring more into memory than it was weighed at.
func FuzzWeigh(f *testing.F) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 3 {
		for _, m := range randomRequests(rng) {
			f.Add(marshal(f, m))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var m cairnv1.SessionRequest
		weight, err := wire.Weigh(data, m.ProtoReflect().Descriptor())
		if proto.Unmarshal(data, &m) != nil {
			return
		}
		testkit.Check(t, err)
		if least := wire.ByteWeight*len(data) + wire.ItemWeight*items(m.ProtoReflect()); weight < least {
			t.Fatalf("%v weighs %d, want at least %d", &m, weight, least)
		}
	})
}
