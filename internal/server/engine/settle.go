package engine

import (
	"context"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Settle tells whether an import that this server is no longer running was applied. If not, no
// other server can apply it later. It also returns the catalog, which is all it does for a nil doubt.
func (e *Engine) Settle(ctx context.Context, doubt *cairnv1.Doubt) (catalog feature.Catalog, applied bool, err error) {
	if doubt == nil {
		catalog, err = e.Catalog(ctx)
		return catalog, false, err
	}
	if err := e.storage.Greet(ctx, &cairnv1.Hello{Doubts: []*cairnv1.Doubt{doubt}}); err != nil {
		return catalog, false, err
	}
	err = e.store.View(func(s store.Snapshot) error {
		if catalog = s.Catalog; doubt.GetDatabase() != catalog.Database {
			return fault.New(feature.ErrConflict, "the database was replaced during the import; import again")
		}
		for revision := catalog.Revision; revision > doubt.GetAfter().GetRevision() && !applied; revision-- {
			commit, err := s.CommitAt(revision)
			if err != nil {
				return err
			}
			applied = commit == doubt.GetCommit()
		}
		return nil
	})
	return catalog, applied, err
}
