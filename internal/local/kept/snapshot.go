package kept

import (
	"cmp"
	"context"
	"math"
	"slices"

	"cairn/feature"
)

// takeSnapshot is the last resort while large commits overtake every fetch. It gets all the areas as they are at one
// revision, and has the cache retain that. It holds them in memory meanwhile, and a cut wastes what has come.
func (k *Areas) takeSnapshot(ctx context.Context, done func(feature.Catalog)) (finished bool, err error) {
	var before feature.Catalog
	var request feature.PageRequest
	k.session.Synced(func(catalog feature.Catalog) {
		before = catalog
		k.retain(catalog)
		for _, pin := range k.pinsOf(catalog, true) {
			request.Needed = cachedPages{}.lackingExact(request.Needed, pin)
			// As bases, the pages that are there need not come again, and no commit changes them meanwhile.
			for _, p := range k.cache.View(false).Pages(pin.Layer, math.MaxUint64) {
				if p.Pinned && p.Key.Part != feature.PartDrawing {
					k.cache.Outdate(catalog.Revision, p.Key)
				}
			}
		}
		k.moveOn(catalog)
	})
	k.session.Traffic.RoundTrips.Add(1)
	pages, err := k.session.FetchWhole(ctx, request)
	if err != nil || len(pages) == 0 {
		return false, err
	}
	if err := k.session.AwaitRevision(ctx, pages[0].Revision); err != nil {
		return false, err
	}
	k.session.Synced(func(catalog feature.Catalog) {
		// The layers are known as they were at that revision only if they have not changed since before it.
		then := k.pinnedLayers(catalog, true)
		same := slices.EqualFunc(k.pinnedLayers(before, true).Layers, then.Layers, func(a, b feature.Layer) bool { return a.ID == b.ID && a.SameDefinition(b) })
		if !same || catalog.Revision < pages[0].Revision {
			return
		}
		then.Revision = pages[0].Revision
		k.noteChecked(catalog.Database)
		k.session.Retain(then)
		for _, p := range pages {
			err = cmp.Or(err, k.cache.PutRetained(p))
		}
		if finished = err == nil; finished {
			done(catalog)
		}
		k.moveOn(catalog)
	})
	return finished, err
}
