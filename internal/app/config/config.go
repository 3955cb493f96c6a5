// Package config knows where Cairn's programs keep a user's files, and the flags
// with which they all open a database.
package config

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/adrg/xdg"
	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"

	"cairn/client"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/app/sample"
	"cairn/internal/base/fault"
	"cairn/internal/base/version"
	"cairn/internal/data/eviction"
)

// CacheDir returns the usual folder of the disk cache.
func CacheDir() string { return filepath.Join(xdg.CacheHome, "cairn") }

// SettingsFile returns where the desktop app remembers its state.
func SettingsFile() string { return filepath.Join(xdg.ConfigHome, "cairn", "desktop.json") }

// WorldFile returns the user's own database, which starts as the sample world map.
func WorldFile() string { return filepath.Join(xdg.DataHome, "cairn", "world.db") }

// EditsFile returns where the uncommitted edits to a database are kept. They
// belong with a cache, as one person's working copy, but outlive its folder.
func (f Flags) EditsFile(database string) string {
	dir, _ := filepath.Abs(cmp.Or(f.CacheDir, CacheDir())) // a relative name will do, failing that
	return filepath.Join(xdg.DataHome, "cairn", "edits", fmt.Sprintf("%x.db", sha256.Sum256([]byte(dir+"\x00"+database)))[32:])
}

// Flags choose a database and a cache.
type Flags struct {
	Server   string        `env:"CAIRN_SERVER" placeholder:"HOST:PORT" help:"The spatialserver to use, or several with commas between."`
	DB       string        `env:"CAIRN_DB" placeholder:"FILE" help:"A database file to use without a server."`
	CacheDir string        `env:"CAIRN_CACHE_DIR" placeholder:"DIR" help:"The folder of the disk cache."`
	Memory   Size          `env:"CAIRN_MEMORY" placeholder:"256MiB" help:"The budget of the cache in memory."`
	Disk     Size          `env:"CAIRN_DISK" placeholder:"2GiB" help:"The budget of the cache on disk."`
	Policy   string        `env:"CAIRN_POLICY" placeholder:"asb" help:"How a full cache chooses what to give up: asb, slrfu, lru, lfu or size."`
	MaxAge   time.Duration `env:"CAIRN_MAX_AGE" placeholder:"DURATION" help:"How long a page may stay cached, such as 720h. Without it, for ever."`
	Prefetch *Size         `env:"CAIRN_PREFETCH" placeholder:"SIZE" help:"How much a map may fetch ahead after each view. 0 turns that off."`
	Author   string        `env:"CAIRN_AUTHOR" placeholder:"NAME" help:"The name to record with commits, in place of your login name. A server with users records the user."`

	Fingerprint string `env:"CAIRN_FINGERPRINT" placeholder:"HEX" help:"The key that the server must have, if you have not joined it."`
	CA          string `env:"CAIRN_CA" name:"ca" placeholder:"FILE" help:"The PEM certificates that vouch for the server's own, in place of the system's."`

	Version version.Flag `help:"Print the version."`

	// Progress is no flag, and is passed on to the client.
	Progress func(client.Progress) `kong:"-"`
}

// AfterApply checks the flags, and lets --server or --db overrule the other's environment variable.
func (f *Flags) AfterApply(command *kong.Context) error {
	given := func(name string) bool {
		return slices.ContainsFunc(command.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name })
	}
	if err := eviction.Validate(f.Policy); f.Policy != "" && err != nil {
		return err
	}
	switch {
	case given("db") && given("server"):
		return errors.New("--server and --db can't be used together")
	case given("db"):
		f.Server = ""
	case f.Server != "":
		f.DB = ""
	}
	return nil
}

// A Size is a number of bytes, written like 256MiB.
type Size int64

// UnmarshalText reads a size.
func (s *Size) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size like 256MiB", text)
	}
	*s = Size(max(n, 1)) // 0 would mean the default
	return nil
}

// Open opens what the flags name, or else the user's own database. A file that
// is not there is an error, unless create is set.
func (f Flags) Open(ctx context.Context, mode client.Mode, create bool, notice func(string)) (*client.Client, error) {
	options := client.Options{
		Server: f.Server, Database: f.DB, CacheDir: f.CacheDir, MemoryBytes: int64(f.Memory), DiskBytes: int64(f.Disk),
		Policy: datacache.Policy(f.Policy), MaxAge: f.MaxAge, Mode: mode, Author: f.Author, Notice: notice, Progress: f.Progress,
	}
	if f.Prefetch != nil {
		if options.PrefetchBytes = int64(*f.Prefetch); options.PrefetchBytes <= 1 {
			options.PrefetchBytes = -1
		}
	}
	if options.CacheDir == "" {
		options.CacheDir = CacheDir()
	}
	switch _, err := os.Stat(f.DB); {
	case f.Server != "":
		if options.Credentials, err = f.Credentials(); err != nil {
			return nil, err
		}
	case f.DB == "":
		if options.Database = WorldFile(); mode != client.Offline {
			if err := sample.Ensure(ctx, options.Database); err != nil {
				return nil, err
			}
		}
	case strings.Contains(f.DB, "://"):
		return nil, fault.New(feature.ErrInvalid, "--db must be the path of a file; for a server, use --server HOST:PORT")
	case errors.Is(err, fs.ErrNotExist) && !create && mode != client.Offline:
		return nil, fault.New(feature.ErrNotFound, "there is no database %s; importing a file creates one", f.DB)
	}
	return client.Open(ctx, options)
}
