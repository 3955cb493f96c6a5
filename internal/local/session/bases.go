package session

import (
	"bytes"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
)

// bases are the outdated pages that one fetch has offered, so that differences can come in place of pages.
type bases struct {
	cache   *datacache.DataCache
	offered map[feature.PageKey]bool
	// departed has the large features that a page has lost since its base, as a later page may have gained them.
	departed map[departure]page.Entry
}

type departure struct {
	feature.Ref
	part feature.Part
}

func newBases(cache *datacache.DataCache, offered []feature.PageBase) bases {
	b := bases{cache, make(map[feature.PageKey]bool, len(offered)), map[departure]page.Entry{}}
	for _, base := range offered {
		b.offered[base.Key] = true
	}
	return b
}

// of returns nil for a page that has none.
func (b bases) of(key feature.PageKey) page.Exact {
	if !b.offered[key] {
		return nil
	}
	return page.Exact(b.cache.Base(key))
}

// complete makes a page of a difference.
func (b bases) complete(p feature.Page) (_ feature.Page, err error) {
	if p.Difference {
		p.Data, err = patch.ApplyPage(p.Key.Part, b.of(p.Key), p.Data, func(id feature.ID) page.Entry {
			return b.find(departure{feature.Ref{Layer: p.Key.Layer, ID: id}, p.Key.Part})
		})
	}
	return p, err
}

func (b bases) find(wanted departure) page.Entry {
	e, found := b.departed[wanted]
	for key := range b.offered {
		if found || key.Layer != wanted.Layer || key.Part != wanted.part {
			continue
		}
		if base := b.of(key); base != nil {
			e, found = base.Find(wanted.ID)
		}
	}
	return e
}

func (b bases) keepDeparted(key feature.PageKey, base, now page.Exact) {
	for i := 0; base != nil && i < base.Len(); i++ {
		e := base.At(i)
		if len(e.Record) <= patch.Small {
			continue
		}
		if _, stays := now.Find(e.ID); !stays {
			e.Record = bytes.Clone(e.Record)
			b.departed[departure{feature.Ref{Layer: key.Layer, ID: e.ID}, key.Part}] = e
		}
	}
}
