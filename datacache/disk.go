package datacache

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/queue"
	"cairn/internal/data/page"
)

// A diskStore is the file of the disk tier and the goroutine that writes to it.
// Its locks are taken in the order of their fields, and before DataCache.mu.
type diskStore struct {
	flushing sync.Mutex   // keeps flushes in order
	grouping sync.RWMutex // read-held while changes must reach the file together
	swapping sync.RWMutex // read-held while file is in use
	file     *cacheFile   // nil without a disk tier

	groups atomic.Int32 // how many hold grouping, or are about to
	bytes  atomic.Int64 // the size of the file

	opened     uint64 // the clock when the file was opened
	wanted     chan struct{}
	stop, done chan struct{}
	closing    sync.Once
}

func (s *diskStore) wake() { queue.Signal(s.wanted) }

var (
	errNoFolder = errors.New("the cache has no folder")
	errClosed   = errors.New("the cache is closed")
)

func (c *DataCache) path() string { return filepath.Join(c.options.Dir, "pages.db") }

func (c *DataCache) openDisk() error {
	if c.options.Dir == "" {
		c.diskErr = errNoFolder
		return nil
	}
	var entries []*entry
	err := os.MkdirAll(c.options.Dir, 0o700)
	if err == nil {
		c.store.file, entries, err = openFile(c.path(), c.notes)
	}
	if err == nil {
		_ = os.Remove(c.copyPath()) // there is one only if a compaction was cut off
	}
	if errors.Is(err, feature.ErrNewerFormat) {
		return err
	}
	if err != nil {
		clear(c.notes)
		c.recover(nil, err)
	}
	c.store.wanted, c.store.stop, c.store.done = make(chan struct{}, 1), make(chan struct{}), make(chan struct{})
	for _, e := range entries {
		c.clock = max(c.clock, e.used)
		c.index(e)
	}
	c.store.opened = c.clock
	c.readPins()
	c.readRetained()
	c.restore(entries)
	c.measureFile()
	go c.flushInBackground()
	return nil
}

// restore gives the disk tier entries that are in the file already. It needs c.mu.
func (c *DataCache) restore(entries []*entry) {
	slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.used, b.used) })
	for _, e := range entries {
		if !c.placeOnDisk(e) {
			c.erase(e)
		}
		c.changed(e)
	}
	c.listAges()
	c.evict()
}

// DiskError returns why the cache is in memory only, or nil if it has a disk tier.
func (c *DataCache) DiskError() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.diskErr
}

// recover deals with a failure of file: damage by starting a new one, and
// anything else by going on without a disk tier.
func (c *DataCache) recover(file *cacheFile, cause error) {
	c.store.swapping.Lock()
	if c.store.file != file {
		c.store.swapping.Unlock()
		return
	}
	err := cause
	if errors.Is(cause, boltfile.ErrDamaged) {
		err = os.Remove(c.path())
	}
	if file != nil {
		_ = file.Close() // it has failed already
	}
	c.store.file = nil
	if errors.Is(cause, boltfile.ErrDamaged) {
		if err != nil {
			err = os.Remove(c.path()) // Windows cannot remove a file that is open
		}
		if err == nil {
			c.store.file, _, err = openFile(c.path(), map[string][]byte{})
		}
	}
	c.forgetDisk(err)
	c.store.swapping.Unlock()
	if err != nil {
		c.notice("Caching in memory only, as %v.", err)
	} else {
		c.notice("The cache in %s was damaged, and has been started afresh.", c.options.Dir)
	}
}

// forgetDisk empties the disk tier, and gives it up if there is a reason.
func (c *DataCache) forgetDisk(reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for e := range c.entries {
		if c.releaseDisk(e); !e.inMemory.Held() {
			c.changed(e)
		}
	}
	c.backlog, c.diskErr = newBacklog(), reason
	maps.Copy(c.backlog.notes, c.notes)
}

// load returns the block of an entry from whichever tier has it, or nil. It does not count as a use.
func (c *DataCache) load(e *entry) (block feature.Block) {
	if e == nil {
		return nil
	}
	c.mu.Lock()
	block = e.block
	c.mu.Unlock()
	if block == nil {
		c.readPacked(e, func(packed []byte) (err error) {
			block, err = page.Unpack(feature.Page{Key: e.page(), Data: packed})
			return err
		})
	}
	return block
}

// readPacked calls use with the packed page of an entry, if the disk tier has it.
func (c *DataCache) readPacked(e *entry, use func([]byte) error) {
	c.store.swapping.RLock()
	c.mu.Lock()
	held, written, unwritten := e.stored(), e.written, e.unwritten
	c.mu.Unlock()
	file := c.store.file
	var err error
	switch {
	case held && !written:
		err = use(unwritten)
	case held && file != nil:
		err = file.read(e, use)
	}
	c.store.swapping.RUnlock()
	if errors.Is(err, errAbsent) {
		c.mu.Lock()
		if !e.stored() { // it was evicted meanwhile
			err = nil
		}
		c.mu.Unlock()
	}
	if err != nil {
		c.recover(file, errors.Join(boltfile.ErrDamaged, err))
	}
}

// Close writes what is pending, with the order of use, and closes the disk tier.
func (c *DataCache) Close() (err error) {
	if c.store.stop == nil {
		return nil
	}
	c.store.closing.Do(func() {
		close(c.store.stop)
		<-c.store.done
		c.lock()
		for e := range c.entries {
			if e.stored() && e.used > c.store.opened {
				c.backlog.entries[e] = true
			}
		}
		c.mu.Unlock()
		c.Flush()
		c.store.swapping.Lock()
		defer c.store.swapping.Unlock()
		if c.store.file != nil {
			err = c.store.file.Close()
		}
		c.store.file = nil
		c.forgetDisk(errClosed)
	})
	return err
}
