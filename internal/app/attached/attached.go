// Package attached keeps photos and documents with features. A feature's field lists them, and their contents are
// the features of another layer. So they are pending, committed and cached like any edit, but no map or form fetches them.
package attached

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/query/rules"
)

// MaxBytes leaves room in a feature.
const MaxBytes = 60 << 20

// A File is an item of a feature's list.
type File struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// SafeName returns a name that stays in its folder, whoever has written the list.
func (f File) SafeName() string {
	return cmp.Or(strings.TrimLeft(strings.Map(func(r rune) rune {
		if r < ' ' || strings.ContainsRune(`/\:`, r) {
			return '_'
		}
		return r
	}, f.Name), ".-"), "file")
}

// List returns the files in a field's value.
func List(v feature.Value) (files []File, err error) {
	if !v.IsNull() && json.Unmarshal([]byte(v.String()), &files) != nil {
		return nil, fault.New(feature.ErrInvalid, "%.40q is not a list of attached files", v)
	}
	return files, nil
}

func read(path string) (File, []byte, error) {
	in, err := os.Open(path)
	if err != nil {
		return File{}, nil, err
	}
	defer in.Close()
	content, err := io.ReadAll(io.LimitReader(in, MaxBytes+1))
	if len(content) > MaxBytes {
		return File{}, nil, fault.New(feature.ErrInvalid, "%s is larger than the %d MiB that an attachment may take", path, MaxBytes>>20)
	}
	return File{strings.ToValidUTF8(filepath.Base(path), "_"), int64(len(content)), digestOf(content)}, content, err
}

func digestOf(content []byte) string { return hex.EncodeToString(new(sha256.Sum256(content))[:]) }

// A Holder is a feature with the files that one of its fields lists.
type Holder struct {
	Rule    feature.Rule
	Files   []File
	layer   feature.Layer
	feature feature.Feature
}

// Open reads a feature's list: that in the layer's first field for attachments, unless one is named.
func Open(tx *client.Tx, layer, field string, id feature.ID) (h Holder, err error) {
	var found bool
	if h.layer, err = tx.Layer(layer); err == nil {
		h.feature, found, err = tx.Get(layer, id)
	}
	at := slices.IndexFunc(h.layer.Rules, func(r feature.Rule) bool {
		return r.Kind == feature.RuleAttachments && (field == "" || r.Field == field)
	})
	switch {
	case err != nil:
	case at < 0:
		err = fault.New(feature.ErrNotFound, "the layer %q takes no attachments yet; while connected, give it the rule “attachments %s”", layer, cmp.Or(field, "files"))
	case !found:
		err = fault.New(feature.ErrNotFound, "the layer %q has no feature %d", layer, id)
	default:
		h.Rule = h.layer.Rules[at]
		h.Files, err = List(h.feature.Get(h.Rule.Field))
	}
	return h, err
}

func (h Holder) save(tx *client.Tx) error {
	h.feature.Set(h.Rule.Field, valueOf(h.Files, h.layer, h.Rule.Field))
	return tx.Update(h.layer.Name, h.feature)
}

func valueOf(files []File, l feature.Layer, field string) feature.Value {
	list, _ := json.Marshal(files) // whose names are valid text
	switch {
	case len(files) == 0:
		return feature.Value{}
	case slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Name == field && f.Type == feature.TypeText }):
		return feature.Text(string(list))
	}
	return feature.JSON(string(list))
}

// Gathered returns the values by which one feature has the files of all of some.
func Gathered(l feature.Layer, features []feature.Feature) (lists []feature.Attribute) {
	for _, r := range l.Rules {
		var all []File
		for i := 0; i < len(features) && r.Kind == feature.RuleAttachments; i++ {
			files, _ := List(features[i].Get(r.Field)) // anything else is no file
			all = append(all, slices.DeleteFunc(files, func(file File) bool { return slices.Contains(all, file) })...)
		}
		if len(all) > 0 {
			lists = append(lists, feature.Attribute{Name: r.Field, Value: valueOf(all, l, r.Field)})
		}
	}
	return lists
}

// Add attaches files on this computer to a feature, but for those that it has already.
func Add(tx *client.Tx, layer, field string, id feature.ID, paths ...string) error {
	h, err := Open(tx, layer, field, id)
	layers, problem := tx.Layers()
	if err = cmp.Or(err, problem); err != nil {
		return err
	}
	store, _ := feature.Catalog{Layers: layers}.Layer(h.Rule.Layer)
	for _, path := range paths {
		file, content, err := read(path)
		if err == nil && !slices.Contains(h.Files, file) {
			h.Files = append(h.Files, file)
			_, err = tx.Insert(store.Name, feature.Feature{Attributes: []feature.Attribute{
				{Name: rules.DigestField, Value: feature.Text(file.SHA256)}, {Name: rules.ContentField, Value: feature.Bytes(content)},
			}})
		}
		if err != nil {
			return err
		}
	}
	return h.save(tx)
}

// Remove takes a file off a feature's list. Its content stays, for the history and for any copy of the feature.
func Remove(tx *client.Tx, layer, field string, id feature.ID, file File) error {
	h, err := Open(tx, layer, field, id)
	if err != nil {
		return err
	}
	h.Files = slices.DeleteFunc(h.Files, func(other File) bool { return other == file })
	return h.save(tx)
}
