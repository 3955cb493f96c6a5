package feature

import "time"

// A CommitID names a commit in every copy of its database. It is random.
type CommitID uint64

// A Note says who made a commit and why.
type Note struct {
	Author, Message string
}

// A Commit is one step in a database's history.
type Commit struct {
	ID       CommitID
	Revision uint64
	Note
	Time         time.Time
	Changes      []Change
	LayerChanges []LayerChange
	// Layers describes the layers of Changes as they were then.
	Layers []Layer
	// Omitted counts the changes that are not in Changes, being too many to send or not asked for.
	Omitted []Tally
}

// A Tally counts changes to the features of one layer.
type Tally struct {
	Layer                      LayerID
	Inserted, Updated, Deleted int64
}

// A Change is what became of one feature. Before is nil if it was inserted,
// and After if it was deleted.
type Change struct {
	Layer         LayerID
	ID            ID
	Before, After *Feature
}

// A LayerChange is what became of a layer's name, fields and style. Before is
// nil if it was created or imported, and After if it was dropped.
type LayerChange struct {
	Before, After *Layer
}
