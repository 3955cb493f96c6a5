package feature

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Catalog lists the layers of one database at one revision.
type Catalog struct {
	// Database tells this database from any other, whatever its address.
	Database string
	// Revision counts the database's changes.
	Revision uint64
	// Commit is the one that made the revision.
	Commit CommitID
	// Layers are in the order of their creation.
	Layers []Layer
}

// Named returns the layer with a name.
func (c Catalog) Named(name string) (Layer, bool) {
	return c.find(func(l Layer) bool { return l.Name == name })
}

// Layer returns the layer with an id.
func (c Catalog) Layer(id LayerID) (Layer, bool) {
	return c.find(func(l Layer) bool { return l.ID == id })
}

func (c Catalog) find(match func(Layer) bool) (Layer, bool) {
	if i := slices.IndexFunc(c.Layers, match); i >= 0 {
		return c.Layers[i], true
	}
	return Layer{}, false
}

// A LayerID names a layer for good. It is random, so that the cached pages of
// one layer are never taken for those of another, in any database.
type LayerID uint64

// A Layer describes a set of features with the same fields.
type Layer struct {
	ID   LayerID
	Name string
	// Revision is that of the database when the layer last changed.
	Revision uint64
	Fields   []Field
	// NextFieldID is above the id of every field that the layer has ever had.
	NextFieldID uint32
	// Features counts them, with or without geometry.
	Features int64
	// Bounds holds every vertex, and does not shrink with edits. It is nil if there have been none.
	Bounds *Box
	// Dimension is the highest among the geometries: 0 for points, 1 for lines, 2 for polygons.
	Dimension int
	Style     Style
	// Restyled is the revision at which the style last changed what drawing pages carry.
	Restyled uint64
	// CRS is the layer's own coordinate system, as PROJ reads it, or [SiteGrid]. Empty means WGS 84.
	CRS string
	// Native means that features have a [Source] in that system. Otherwise they were converted from it, and are only in WGS 84.
	Native bool
	Table  Table `json:",omitzero"`
	// Rules are the team's. Those of a table in PostgreSQL are in Fields.
	Rules []Rule `json:",omitzero"`
	// Recipe says how geoprocessing made the features. Only that reads it.
	Recipe string `json:",omitzero"`
}

// SiteGrid is the CRS of a layer whose coordinates have no known place on the globe.
// They are taken for metres of Web Mercator, only so that they can be indexed.
const SiteGrid = "local"

// SourceCRS returns the system in which the layer's coordinates are kept. Empty means WGS 84.
func (l Layer) SourceCRS() string {
	if !l.Native {
		return ""
	}
	return l.CRS
}

// SameDefinition reports whether two layers have the same name, fields, style, rules and recipe.
func (l Layer) SameDefinition(other Layer) bool {
	return l.Name == other.Name && slices.Equal(l.Fields, other.Fields) && l.Style.Equal(other.Style) &&
		slices.Equal(l.Rules, other.Rules) && l.Recipe == other.Recipe
}

// Field returns the field with an id.
func (l Layer) Field(id uint32) (Field, bool) {
	if i := slices.IndexFunc(l.Fields, func(f Field) bool { return f.ID == id }); i >= 0 {
		return l.Fields[i], true
	}
	return Field{}, false
}

// ValidateLayerName reports a name that is blank, too long or not plain text.
func ValidateLayerName(name string) error {
	const maxLength = 200
	switch {
	case strings.TrimSpace(name) == "":
		return errors.New("a layer needs a name")
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the layer name %q is not plain UTF-8 text", name)
	case utf8.RuneCountInString(name) > maxLength:
		return fmt.Errorf("a layer name may have at most %d characters", maxLength)
	}
	return nil
}

// An IfExists says what an import does when a layer has its name already.
type IfExists uint8

const (
	// Refuse fails with [ErrExists].
	Refuse IfExists = iota
	// Append adds the features to that layer, and any fields that it lacks.
	Append
	// Replace gives that layer the new features and fields in place of its own. It keeps its id, its
	// style and its history. No id goes to another feature, so without [NewLayer.Key] the new ones get new ids.
	Replace
	// Amend sets the given fields of features that the layer has, and adds the fields that it lacks. The features come
	// in the order of their ids, each with its ID and the Version that was read. What others have done to the rest
	// of a feature since then stays, a delete too. If they have changed one of those fields, it fails with [ErrConflict].
	Amend
)

// A NewLayer is a layer to be imported.
type NewLayer struct {
	Name     string
	IfExists IfExists
	// Fields gives the order, names and types of those known beforehand. Others are
	// added as features use them, and a type widens to hold every value.
	Fields []Field
	// CRS is what the features, which are in WGS 84, were converted from.
	CRS string
	// Native means that they have a [Source] in that system.
	Native bool
	// Style is chosen by the database if it is the zero value.
	Style Style
	// Features is read once. The database gives them their ID and Version.
	Features iter.Seq2[Feature, error]
	// Key, which goes with Replace, names a field whose value each feature has to itself. A feature of
	// the layer with the same value is then updated, if it differs. If nothing differs, there is no commit.
	Key string
	// Recipe becomes the layer's, if the import creates or replaces it.
	Recipe string
}
