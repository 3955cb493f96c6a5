package historycheck

import (
	"fmt"
	"maps"
	"slices"

	"github.com/anishathalye/porcupine"
)

type listState struct {
	length int
	last   int64
}

var listModel = porcupine.Model{
	Init: func() any { return listState{} },
	Step: func(state, input, _ any) (bool, any) {
		now, a := state.(listState), input.(Access)
		if a.Appended == 0 {
			return now == listState{a.Saw.Length, a.Saw.last()}, now
		}
		return now == listState{a.Saw.Length, a.Saw.last()}, listState{now.length + 1, a.Appended}
	},
}

// CheckFeatures checks with Porcupine that each feature by itself is linearizable.
func (h History) CheckFeatures() error {
	byKey := map[Key][]porcupine.Operation{}
	for _, t := range h.succeeded() {
		for _, a := range t.Accesses {
			byKey[a.Key] = append(byKey[a.Key], porcupine.Operation{ClientId: t.Client, Input: a, Call: t.Start, Return: t.End})
		}
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if !porcupine.CheckOperations(listModel, byKey[key]) {
			return fmt.Errorf("feature %d is not linearizable: a read of it was stale, or a write was lost", key)
		}
	}
	return nil
}
