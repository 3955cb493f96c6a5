package txn

// A fence has the latest commits that clients have asked about. One of those may
// still be on its way, on the connection of a run that was killed, and must then be refused.
type fence struct {
	ids     map[uint64]bool
	inOrder []uint64
}

func (f *fence) add(id uint64) {
	const most = 1 << 16
	if f.ids == nil {
		f.ids = map[uint64]bool{}
	}
	if !f.ids[id] {
		f.ids[id], f.inOrder = true, append(f.inOrder, id)
	}
	if len(f.inOrder) > most {
		delete(f.ids, f.inOrder[0])
		f.inOrder = f.inOrder[1:]
	}
}
