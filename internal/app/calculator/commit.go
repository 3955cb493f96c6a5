package calculator

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
)

// mostInTransaction is where an import becomes the quicker way.
const mostInTransaction = 10_000

// Commit makes the calculation one commit, of any size, and returns its revision. That is 0 if no value changed.
func (c Calculation) Commit(ctx context.Context, to *client.Client, systems *crs.Library) (r Result, revision uint64, err error) {
	message := fmt.Sprintf("Calculate %s = %.200s", c.Field.Name, strings.Join(strings.Fields(c.Expression), " "))
	revision, err = to.Update(ctx, func(tx *client.Tx) (err error) {
		tx.SetMessage(message)
		r, err = c.runUpTo(tx, systems, mostInTransaction)
		return err
	})
	if !errors.Is(err, errTooMany) {
		return r, revision, err
	}
	const attempts = 3
	for range attempts {
		if r, revision, err = c.amend(ctx, to, systems, message); !errors.Is(err, feature.ErrConflict) {
			break
		}
	}
	return r, revision, err
}

// amend sends only the new values, as an import. So memory does not follow their number, and colleagues' edits to other fields are merged.
func (c Calculation) amend(ctx context.Context, to *client.Client, systems *crs.Library, message string) (r Result, revision uint64, err error) {
	var before uint64
	values := func(yield func(feature.Feature, error) bool) {
		stopped := errors.New("the import has ended")
		err := to.View(ctx, func(tx *client.Tx) error {
			layer, err := tx.Layer(c.Layer)
			if before = layer.Revision; err != nil {
				return err
			}
			r, err = c.each(tx, systems, layer, func(next change) error {
				if !yield(feature.Feature{ID: next.ID, Version: next.Version, Attributes: []feature.Attribute{{Name: c.Field.Name, Value: next.value}}}, nil) {
					return stopped
				}
				return nil
			})
			return err
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(feature.Feature{}, err)
		}
	}
	_, err = to.Import(ctx, message, feature.NewLayer{Name: c.Layer, IfExists: feature.Amend, Fields: []feature.Field{c.Field}, Features: values})
	if errors.Is(err, feature.ErrExists) {
		return r, 0, invalid("the server is too old to calculate over %d features at once; upgrade it", mostInTransaction)
	} else if err != nil {
		return r, 0, err
	}
	for commit, err := range to.Log(ctx, client.Scope{Layer: c.Layer, After: before, Brief: true}) {
		if err == nil && commit.Message == message {
			return r, commit.Revision, nil
		}
	}
	return r, 0, nil
}
