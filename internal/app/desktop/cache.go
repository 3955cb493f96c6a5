package desktop

import (
	"cmp"
	"context"
	"image/color"
	"time"

	"cairn/client"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/paint"
	"cairn/internal/geo/quad"
)

// CacheSamples is how many seconds of the cache's past are kept.
const CacheSamples = 120

// TierColors tint the cells that each tier holds.
var TierColors = map[datacache.Tier]color.NRGBA{
	datacache.Memory: {R: 0x2e, G: 0xa0, B: 0x43, A: 0xff},
	datacache.Disk:   {R: 0x8e, G: 0x5b, B: 0xd6, A: 0xff},
}

// sampleCache records the cache's counters once a second.
func (d *Desktop) sampleCache(s *session) {
	for again := true; again; again = sleep(s.ctx, time.Second) {
		stats := s.client.Stats()
		d.back(s.ctx, func() {
			changed := len(d.Cache) == 0 || d.Cache[len(d.Cache)-1].Cache != stats.Cache
			if d.Cache = append(d.Cache[max(len(d.Cache)-CacheSamples+1, 0):], stats); changed && d.overlay.tiers {
				d.repaint()
			}
			d.OnChange(OfCache)
		})
	}
}

// HitRate returns the share of a tier's lookups that it answered, and false if there were none.
func HitRate(t datacache.TierStats) (float64, bool) {
	return float64(t.Hits) / float64(max(t.Hits+t.Misses, 1)), t.Hits+t.Misses > 0
}

// ShowTiers tints the active layer's cells by the tier that holds them, or stops doing so.
func (d *Desktop) ShowTiers(on bool) {
	d.overlay.tiers = on
	d.repaint()
}

// tierGroups returns the cells of the drawing pages from a level down to two below it, which are not in use and so may be in either tier.
func tierGroups(s *session, layer feature.LayerID, level uint8) (groups []paint.Group) {
	cells := map[datacache.Tier][]feature.Feature{}
	for _, p := range s.client.CachedPages(layer) {
		if cell := p.Key.Cell; p.Key.Part == feature.PartDrawing && level <= cell.Level && cell.Level <= level+2 {
			b := quad.Rect(cell).Grown(-quad.Side(cell.Level) / 100).Box()
			ring := lineThrough([]feature.Position{{Lon: b.West, Lat: b.South}, {Lon: b.East, Lat: b.South}, {Lon: b.East, Lat: b.North}, {Lon: b.West, Lat: b.North}})
			cells[p.Tier] = append(cells[p.Tier], feature.Feature{Geometry: feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring}}})
		}
	}
	for _, tier := range [...]datacache.Tier{datacache.Memory, datacache.Disk} {
		groups = append(groups, outlined(cells[tier], TierColors[tier]))
	}
	return groups
}

// ClearCache removes every page that is not in a kept area. Pending edits are not in the cache.
func (d *Desktop) ClearCache() {
	d.start("Clearing the cache", func(_ context.Context, s *session, _ *Job) (func(), error) {
		s.client.ClearCache()
		return func() { d.say("The cache has been cleared. Kept areas and pending changes stay.") }, nil
	})
}

// CacheSettings returns those that the open database has, or the next one will.
func (d *Desktop) CacheSettings() client.CacheSettings {
	return client.CacheSettings{
		MemoryBytes: cmp.Or(int64(d.flags.Memory), d.Settings.MemoryBytes, datacache.DefaultMemoryBytes),
		DiskBytes:   cmp.Or(int64(d.flags.Disk), d.Settings.DiskBytes, datacache.DefaultDiskBytes),
		Policy:      datacache.Policy(cmp.Or(d.flags.Policy, d.Settings.Policy, string(datacache.ASB))),
	}
}

// Configure changes the cache's settings and the author's name, for this run and later ones.
func (d *Desktop) Configure(settings client.CacheSettings, author string) {
	if settings != d.CacheSettings() {
		d.flags.Memory, d.flags.Disk, d.flags.Policy = 0, 0, ""
		d.Settings.MemoryBytes, d.Settings.DiskBytes, d.Settings.Policy = settings.MemoryBytes, settings.DiskBytes, string(settings.Policy)
	}
	if author != d.Author() {
		d.flags.Author, d.Settings.Author = "", author
		d.Open(d.Link.Source, false, nil)
	} else if d.Client() != nil {
		d.start("Resizing the cache", func(_ context.Context, s *session, _ *Job) (func(), error) {
			return nil, s.client.SetCacheSettings(settings)
		})
	}
}

// Author returns the name that commits record, or "" for the login name.
func (d *Desktop) Author() string { return cmp.Or(d.flags.Author, d.Settings.Author) }
