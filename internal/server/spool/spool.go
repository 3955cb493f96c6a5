// Package spool keeps uploads on disk while they arrive, so that they outlast a cut or a restart.
// Nothing is synced: whoever uses an upload checks its digest.
package spool

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/server/budget"
)

// How long an upload is kept untouched. A later run can go on with a body, but not with an import.
const (
	BodyAge   = 24 * time.Hour
	ImportAge = time.Hour
)

const bodySuffix, importSuffix = ".commit", ".import"

var errNoBody = fault.New(feature.ErrUnavailable, "the server does not have the body of the commit; upload it again")

// A Name is that of one user's upload.
type Name struct {
	User   string
	Key    []byte
	Import bool
}

func (n Name) file() string {
	user, suffix := sha256.Sum256([]byte(n.User)), bodySuffix
	if n.Import {
		suffix = importSuffix
	}
	return fmt.Sprintf("%x-%x%s", user[:16], n.Key, suffix)
}

func ownerOf(file string) string {
	owner, _, _ := strings.Cut(file, "-")
	return owner
}

// A Spool is safe for concurrent use. Its folder exists only while it has uploads.
type Spool struct {
	dir   string
	space *budget.Pool

	mu      sync.Mutex
	entries map[string]*entry // by file
}

type entry struct {
	space   *budget.Claim
	touched time.Time
	holder  *File
}

// New returns a spool of some size, which has what an earlier one left in its folder.
func New(dir string, size int) *Spool {
	s := &Spool{dir: dir, space: budget.NewPool(size, "disk space", "--upload-space"), entries: map[string]*entry{}}
	files, _ := os.ReadDir(dir) // Open reports a folder that cannot be used
	for _, file := range files {
		info, err := file.Info()
		if suffix := filepath.Ext(file.Name()); err != nil || suffix != bodySuffix && suffix != importSuffix {
			continue
		}
		e := s.entry(file.Name())
		if e.touched = info.ModTime(); e.space.Take(int(info.Size())) != nil {
			s.remove(file.Name())
		}
	}
	return s
}

// entry needs s.mu, as does remove.
func (s *Spool) entry(file string) *entry {
	if s.entries[file] == nil {
		s.entries[file] = &entry{space: s.space.Open(ownerOf(file))}
	}
	return s.entries[file]
}

func (s *Spool) remove(file string) {
	s.entries[file].space.Close()
	_ = os.Remove(filepath.Join(s.dir, file)) // the next start tries again
	if delete(s.entries, file); len(s.entries) == 0 {
		_ = os.Remove(s.dir) // which fails if another server shares it
	}
}

// Tend removes uploads as they grow old, until ctx ends.
func (s *Spool) Tend(ctx context.Context) {
	for ; ctx.Err() == nil; queue.Sleep(ctx, time.Minute) {
		s.mu.Lock()
		for file, e := range s.entries {
			age := BodyAge
			if filepath.Ext(file) == importSuffix {
				age = ImportAge
			}
			if e.holder == nil && time.Since(e.touched) > age {
				s.remove(file)
			}
		}
		s.mu.Unlock()
	}
}

// evict removes the oldest upload of an owner that no call has open, if there is one.
func (s *Spool) evict(owner string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	oldest := ""
	for file, e := range s.entries {
		if e.holder == nil && ownerOf(file) == owner && (oldest == "" || e.touched.Before(s.entries[oldest].touched)) {
			oldest = file
		}
	}
	if oldest != "" {
		s.remove(oldest)
	}
	return oldest != ""
}

// Discard removes an upload, unless a call has it open.
func (s *Spool) Discard(name Name) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.entries[name.file()]; e != nil && e.holder == nil {
		s.remove(name.file())
	}
}

// ReadBody returns the upload whose digest is its key, and charges a claim for it.
func (s *Spool) ReadBody(name Name, memory *budget.Claim) ([]byte, error) {
	if len(name.Key) != sha256.Size {
		return nil, errNoBody
	}
	file, err := os.Open(filepath.Join(s.dir, name.file()))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errNoBody
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err == nil {
		err = memory.Take(int(info.Size()))
	}
	if err != nil {
		return nil, err
	}
	body := make([]byte, info.Size())
	if _, err := io.ReadFull(file, body); err != nil {
		return nil, err
	}
	if digest := sha256.Sum256(body); !bytes.Equal(digest[:], name.Key) {
		return nil, errNoBody
	}
	return body, nil
}
