package model

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"cairn/datacache"
	"cairn/internal/local/history"
	"cairn/internal/local/kept"
	"cairn/internal/local/pending"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/server/engine"
	"cairn/internal/server/hub"
	"cairn/internal/server/storage"
	cairnv1 "cairn/proto/cairn/v1"
)

// The files in a world's folder.
const databaseFile, editsFile, cacheFile = "world.db", "edits.db", "pages.db"

// readUsed returns the part of a bbolt file that either of its headers has in use.
func readUsed(path string) ([]byte, error) {
	const pagesAt = 56
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var size int64
	for _, header := range []int64{0, int64(os.Getpagesize())} {
		var pages [8]byte
		if _, err := file.ReadAt(pages[:], header+pagesAt); err != nil {
			return nil, err
		}
		size = max(size, int64(binary.NativeEndian.Uint64(pages[:]))*int64(os.Getpagesize()))
	}
	data := make([]byte, size)
	_, err = io.ReadFull(file, data)
	return data, err
}

// withoutWrites stops a program, and then puts some files back as they were: a killed program flushes nothing.
func (w *world) withoutWrites(stop func(), names ...string) {
	before := map[string][]byte{}
	for _, name := range names {
		data, err := readUsed(filepath.Join(w.dir, name))
		if !errors.Is(err, fs.ErrNotExist) {
			w.check(err)
			before[name] = data
		}
	}
	stop()
	for _, name := range names {
		if path := filepath.Join(w.dir, name); before[name] != nil {
			w.check(os.WriteFile(path, before[name], 0o600))
		} else {
			w.check(os.RemoveAll(path))
		}
	}
}

// A server is one run of the engine. It is also its storage, so as to see the database between any two commits.
type server struct {
	storage.Storage
	world  *world
	engine *engine.Engine
	calls  sync.WaitGroup
	// writing has the messages of the commits that were last given to the store.
	writing []string
}

type watchedPages struct {
	storage.Pages
	server *server
}

func (s *server) Start(ctx context.Context, pages storage.Pages) (*hub.Hub, error) {
	return s.Storage.Start(ctx, watchedPages{pages, s})
}

func (p watchedPages) Invalidate(entries []*cairnv1.LogEntry, firstRevision uint64) {
	s := p.server
	s.world.mu.Lock()
	if s.world.server == s {
		s.world.observe()
	}
	s.writing = nil
	for _, entry := range entries {
		s.writing = append(s.writing, entry.GetMessage())
	}
	s.world.mu.Unlock()
	p.Pages.Invalidate(entries, firstRevision)
}

func (w *world) startServer() {
	file, err := storage.OpenFile(filepath.Join(w.dir, databaseFile), storage.FileOptions{})
	w.must(err)
	s := &server{Storage: file, world: w}
	s.engine, err = engine.New(s, engine.Options{})
	w.must(err)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.server = s
	w.observe()
}

// stopServer cuts both links first, so nothing that the engine does from then on is heard.
func (w *world) stopServer() {
	w.mu.Lock()
	s := w.server
	w.observe()
	w.server = nil
	for _, l := range []*link{w.far, w.near} {
		l.cut()
		l.mend()
	}
	w.mu.Unlock()
	s.engine.Drain()
	s.calls.Wait()
	w.check(s.engine.Close())
}

// A program is one run of a client, made of the same parts as in package client.
type program struct {
	*transaction.Manager
	session *session.Session
	areas   *kept.Areas
	history *history.History
	edits   *pending.Edits
	// alive ends when it is killed.
	alive context.Context
	kill  context.CancelFunc
}

// start opens a program without connecting it. Without a link it is offline, and without a folder it has no files.
func (w *world) start(author string, l *link, dir string) *program {
	p := &program{}
	p.alive, p.kill = context.WithCancel(context.Background())
	var b session.Bridge
	if l != nil {
		b = bridge{l, p.alive}
	}
	var err error
	p.session, err = session.Open(b, session.Options{Source: "server", Servers: 1, Cache: datacache.Options{Dir: dir, DiskBytes: w.diskBytes}})
	if err != nil {
		w.note("cannot start: %v", err)
		return nil
	}
	p.Manager = transaction.NewManager(p.session, author)
	p.areas, p.history = kept.New(p.session, p.Manager), history.New(p.session, p.Manager)
	if dir != "" {
		p.edits, err = pending.Open(filepath.Join(dir, editsFile), p.session, p.Manager)
		w.must(err)
	}
	return p
}

func (w *world) stop(p *program) {
	if w.check(p.session.Close()); p.edits != nil {
		w.check(p.edits.Close())
	}
	p.kill()
}
