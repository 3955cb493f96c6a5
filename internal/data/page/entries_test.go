package page

import (
	"reflect"
	"testing"
)

func FuzzEachEntryAgreesWithUnpack(f *testing.F) {
	f.Add(PackExact([]Entry{{7, 1, []byte("a")}, {3, 9, []byte("bc")}}, true))
	f.Fuzz(func(t *testing.T, packed []byte) {
		block, problem := unpackExact(packed)
		err := EachEntry(packed, func(place int, e Entry) error {
			if problem == nil && !reflect.DeepEqual(e, Exact(block).At(place)) {
				t.Errorf("entry %d is %v", place, e)
			}
			return nil
		})
		if (err == nil) != (problem == nil) || err == nil && Count(Exact(block).Pack()) != Count(packed) {
			t.Errorf("got %v, want %v", err, problem)
		}
	})
}
