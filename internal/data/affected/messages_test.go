package affected_test

import (
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func marshal(t testing.TB, set affected.Set) []byte {
	t.Helper()
	data, err := proto.Marshal(&cairnv1.Welcome{Changed: set.Messages()})
	testkit.Check(t, err)
	return data
}

// sent returns a set as a client gets it.
func sent(t *testing.T, set affected.Set) affected.Set {
	t.Helper()
	var welcome cairnv1.Welcome
	testkit.Check(t, proto.Unmarshal(marshal(t, set), &welcome))
	return affected.FromMessages(welcome.GetChanged())
}

func randomSet(rng *rand.Rand, changes int) (set affected.Set, all []state) {
	set = affected.Set{}
	for range changes {
		change, states := randomChange(rng)
		set.AddRows([]*cairnv1.RowChange{change})
		all = append(all, states...)
	}
	return set, all
}

func TestASetTouchesTheSamePagesAfterItIsSent(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range testkit.Rounds(20, 2000) {
		set, states := randomSet(rng, 6)
		set.AddEverywhere(layer + 1)
		received := sent(t, set)
		checkSet(t, received, states)
		checkSet(t, set, states)
		testkit.Equal(t, "a layer changed everywhere", touchedFarAway(received, layer+1), everything)
	}
}

func TestAPlaceIsListedOnceHoweverOftenItChanged(t *testing.T) {
	set := affected.Set{}
	for i := range 10 {
		set.Add(feature.Ref{Layer: layer}, testkit.Point(float64(i%2), 0))
	}
	m := set.Messages()[0]
	testkit.Equal(t, "homes and boxes", [...]int{len(m.GetHomes()), len(m.GetMoved())}, [...]int{2, 2})
}

func TestTooManyPlacesAreSentAsEverywhere(t *testing.T) {
	set := affected.Set{}
	for i := range 60_000 {
		set.Add(feature.Ref{Layer: layer}, testkit.Point(float64(i)/1000, 0))
	}
	testkit.Equal(t, "touched", touchedFarAway(sent(t, set), layer), everything)
	testkit.Equal(t, "the message is tiny", len(marshal(t, set)) < 100, true)
}

func FuzzMessages(f *testing.F) {
	rng := rand.New(rand.NewPCG(4, 4))
	for changes := range 5 {
		set, _ := randomSet(rng, changes)
		set.AddEverywhere(layer + 1)
		f.Add(marshal(f, set))
	}
	cells := around(feature.Cell{X: 1, Y: 1, Level: 1})[:27]
	f.Fuzz(func(t *testing.T, data []byte) {
		var welcome cairnv1.Welcome
		if proto.Unmarshal(data, &welcome) != nil {
			return
		}
		set := affected.FromMessages(welcome.GetChanged())
		again := sent(t, set)
		for _, c := range cells {
			for _, k := range []feature.PageKey{key(c, feature.PartGeometry), key(c, feature.PartDrawing)} {
				testkit.Equal(t, "touched after being sent on", again.Touches(k, false), set.Touches(k, false))
			}
		}
	})
}
