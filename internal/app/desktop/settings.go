package desktop

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/base/fault"
)

const settingsVersion = 1

// Settings are what the app remembers between runs.
type Settings struct {
	Version int `json:"version"`
	// Source is the last one opened.
	Source Source `json:"source"`
	// Places has the state of each source's map, by its name.
	Places map[string]*Place `json:"places,omitempty"`

	WindowWidth  float32 `json:"window_width,omitzero"`
	WindowHeight float32 `json:"window_height,omitzero"`
	// Theme is "light", "dark", or empty to follow the system.
	Theme  string `json:"theme,omitzero"`
	Author string `json:"author,omitzero"`

	MemoryBytes int64  `json:"memory_bytes,omitzero"`
	DiskBytes   int64  `json:"disk_bytes,omitzero"`
	Policy      string `json:"policy,omitzero"`

	BasemapURL    string `json:"basemap_url,omitzero"`
	BasemapCredit string `json:"basemap_credit,omitzero"`
	BasemapOn     bool   `json:"basemap_on,omitzero"`
	NoSnapping    bool   `json:"no_snapping,omitzero"`
	NoSharing     bool   `json:"no_shared_vertices,omitzero"`
	NoOverlaps    bool   `json:"avoid_overlaps,omitzero"`
	Tracing       bool   `json:"tracing,omitzero"`
}

// A Source is a server or a file. With neither it is the user's own database.
type Source struct {
	Server string `json:"server,omitzero"`
	File   string `json:"file,omitzero"`
}

// String names the source for a person.
func (s Source) String() string {
	switch {
	case s.Server != "":
		return s.Server
	case s.File != "":
		return filepath.Base(s.File)
	}
	return "My map"
}

func (s Source) key() string { return s.Server + s.File }

// A Place is how one source's map was left.
type Place struct {
	Camera *Camera `json:"camera,omitzero"`
	// CRS is the system that the user has chosen for the map. Without it, the map follows its data.
	CRS string `json:"crs,omitzero"`
	// Order has the names of the layers from the top down.
	Order     []string   `json:"order,omitempty"`
	Hidden    []string   `json:"hidden,omitempty"`
	Active    string     `json:"active,omitzero"`
	Bookmarks []Bookmark `json:"bookmarks,omitempty"`
	LastSync  time.Time  `json:"last_sync,omitzero"`
}

// A Bookmark is a view with a name.
type Bookmark struct {
	Name   string `json:"name"`
	Camera Camera `json:"camera"`
}

// LoadSettings reads the settings at path. A file that cannot be read is set
// aside, which the error says, and the settings are then the defaults. One from
// a later version is left alone, with an error that matches feature.ErrNewerFormat.
func LoadSettings(path string) (Settings, error) {
	var s Settings
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	switch {
	case s.Version > settingsVersion:
		return Settings{}, fault.New(feature.ErrNewerFormat, "the settings in %s are from a later version of Cairn; upgrade Cairn", path)
	case err != nil:
		return Settings{}, errors.Join(fmt.Errorf("the settings could not be read, and have been set aside as %s.bad", path), os.Rename(path, path+".bad"))
	}
	return s, nil
}

func (s Settings) encode() []byte {
	s.Version = settingsVersion
	data, _ := json.Marshal(s, jsontext.WithIndent("  "), json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // every number in it is finite
	return data
}
