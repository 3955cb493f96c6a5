package datacache

import "time"

// flushDelay lets a view's pages share one write.
const flushDelay = 200 * time.Millisecond

// maxBacklog bounds one write. The file needs room for it beside all that it replaces, and memory for three copies.
func maxBacklog(budget int64) int64 { return min(max(budget/16, 256<<10), 8<<20) }

// A backlog is what the file still lacks.
type backlog struct {
	entries map[*entry]bool // whether to write or to delete each
	bytes   int64           // that writing it will take, roughly
	notes   map[string][]byte
	cleared bool
}

func newBacklog() backlog { return backlog{entries: map[*entry]bool{}, notes: map[string][]byte{}} }

// Together runs change so that what it does to the cache reaches the disk all at once or not at all.
func (c *DataCache) Together(change func()) {
	c.store.groups.Add(1)
	defer c.store.groups.Add(-1)
	c.store.grouping.RLock()
	defer c.store.grouping.RUnlock()
	change()
}

func (c *DataCache) flushInBackground() {
	defer close(c.store.done)
	for {
		select {
		case <-c.store.wanted:
		case <-c.store.stop:
			return
		}
		select {
		case <-time.After(flushDelay):
			c.Flush()
		case <-c.store.stop:
			return
		}
	}
}

// Flush waits until every change so far is on disk, or the disk tier has been given up.
func (c *DataCache) Flush() {
	c.store.flushing.Lock()
	defer c.store.flushing.Unlock()
	c.store.grouping.Lock()
	c.store.swapping.RLock()
	c.mu.Lock()
	pending := c.backlog
	c.backlog = newBacklog()
	writes := make([]pageWrite, 0, len(pending.entries))
	for e, keep := range pending.entries {
		writes = append(writes, newPageWrite(e, keep))
	}
	allowed := c.allowedFileBytes(pending.cleared)
	c.mu.Unlock()
	c.store.grouping.Unlock()

	file := c.store.file
	var err error
	if file != nil && len(writes)+len(pending.notes) > 0 {
		err = file.write(writes, pending.notes)
	}
	c.mu.Lock()
	for e, keep := range pending.entries {
		if keep && err == nil {
			e.written, e.unwritten = true, nil
		}
	}
	c.mu.Unlock()
	c.store.swapping.RUnlock()
	if err != nil {
		c.recover(file, err)
	} else if file != nil && float64(c.measureFile()) > allowed {
		c.compact(file)
	}
}
