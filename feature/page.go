package feature

// A Cell is one square of the quadtree over the Web Mercator world, numbered
// like an XYZ tile: X from the west and Y from the north, each below 1<<Level.
type Cell struct {
	X, Y  uint32
	Level uint8
	// Unplaced marks the cells of a second tree, which spreads the features
	// that have no vertices by their ids.
	Unplaced bool
}

// A Part is one aspect of a cell's features. Parts combine with |.
type Part uint8

// The parts.
const (
	// PartGeometry is the exact geometry of the features that live in the cell.
	PartGeometry Part = 1 << iota
	// PartAttributes is the attributes of the same features.
	PartAttributes
	// PartDrawing is all that shows in the cell, made just fine enough for its level.
	PartDrawing

	// PartsExact is the two parts that make up whole features.
	PartsExact = PartGeometry | PartAttributes
)

// A PageKey names one part of one cell of a layer.
type PageKey struct {
	Layer LayerID
	Cell  Cell
	Part  Part
}

// A Page is the unit of transfer and caching, packed as it travels.
type Page struct {
	Key PageKey
	// Revision is that of the database when the page was read.
	Revision uint64
	// Commit is the one that made that revision.
	Commit CommitID
	Data   []byte
	// Difference means that Data has only how the page differs from one of the request's Bases.
	Difference bool
}

// A Block is a page unpacked for use: one run of memory that nobody may change.
// Its layout is private to Cairn's packages.
type Block []byte

// A PageRequest asks for pages of any number of layers in one round trip.
type PageRequest struct {
	// Needed pages are all sent, and first.
	Needed []PageRange
	// Features asks for the exact pages that hold these features, where they exist.
	Features []Ref
	// Nearby pages follow, until they have added up to NearbyBytes.
	Nearby      []PageRange
	NearbyBytes int
	// Holder, if set, will be called back before the pages change.
	Holder Holder
	// Bases lets pages be sent as differences.
	Bases []PageBase
}

// A PageBase is an exact page that a client has as it was at some revision.
type PageBase struct {
	Key      PageKey
	Split    bool
	Revision uint64
}

// A Holder names one fetch within one session of one client.
type Holder struct {
	Client, Session, Fetch uint64
}

// A PageRange names parts of a cell, and perhaps of the cells below it.
type PageRange struct {
	Layer LayerID
	Cell  Cell
	// Parts is PartDrawing, or one or both of the exact parts.
	Parts Part
	// Below, if set, adds the exact pages under Cell that may hold a feature in this box.
	Below *Box
}

// A Ref names a feature within a database.
type Ref struct {
	Layer LayerID
	ID    ID
}
