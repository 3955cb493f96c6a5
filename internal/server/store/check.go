package store

import (
	"cmp"
	"errors"
	"fmt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
)

// Check reads the whole file, and reports the first thing that is not as it should be.
func (s *Store) Check() error {
	if err := s.file.Check(); err != nil {
		return err
	}
	return s.View(func(snapshot Snapshot) (err error) {
		if revision := snapshot.Catalog.Revision; revision > 0 {
			if id, _ := snapshot.CommitAt(revision); id != uint64(snapshot.Catalog.Commit) {
				return errors.New("the history does not end at the catalog's revision")
			}
		}
		for _, description := range snapshot.Catalog.Layers {
			if err != nil {
				break
			}
			if err = snapshot.checkLayer(description); err != nil {
				err = fmt.Errorf("layer %q: %w", description.Name, err)
			}
		}
		return err
	})
}

func (s Snapshot) checkLayer(description feature.Layer) error {
	layer, err := s.Layer(description.ID)
	if err != nil {
		return err
	}
	schema, count := record.NewSchema(description.Fields), int64(0)
	for it := range layer.rows.from(nil) {
		count++
		row, err := it.row()
		f, problem := schema.Decode(row)
		if err = cmp.Or(err, problem); err != nil {
			return fmt.Errorf("feature %d: %w", row.ID, err)
		}
		filed := quad.FromCode(boltfile.Number(it.key))
		if indexed, _ := layer.Home(row.ID); indexed != filed || quad.Home(row.ID, f.Geometry) != filed || row.ID > layer.LastID() {
			return fmt.Errorf("feature %d is filed in the wrong place", row.ID)
		}
	}
	var indexed int64
	for range layer.homes.from(nil) {
		indexed++
	}
	if count != description.Features || count != indexed {
		return fmt.Errorf("it has %d features, but lists %d and indexes %d", count, description.Features, indexed)
	}
	return nil
}
