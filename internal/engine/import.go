package engine

import (
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"

	"cairn/feature"
	"cairn/internal/fault"
	"cairn/internal/store"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Import runs the steps that next returns, and publishes the layers at the
// finishing one. After any error the database is as it was.
func (e *Engine) Import(ctx context.Context, next func() (*cairnv1.ImportRequest, error)) (layers []feature.Layer, err error) {
	im := &importer{engine: e}
	defer func() {
		if im.current != nil {
			im.current.staging.Close()
		}
		for i := 0; err != nil && i < len(im.staged); i++ {
			_ = e.store.Discard(im.staged[i]) // or else when the database is next opened
		}
	}()
	for {
		request, err := next()
		if errors.Is(err, io.EOF) {
			err = fault.New(feature.ErrInvalid, "the import ended before it was finished")
		}
		if err != nil {
			return nil, err
		}
		switch step := request.GetStep().(type) {
		case *cairnv1.ImportRequest_Layer:
			err = im.startLayer(ctx, step.Layer)
		case *cairnv1.ImportRequest_Rows:
			err = im.addRows(step.Rows)
		case *cairnv1.ImportRequest_Finish:
			if err := im.finishLayer(ctx); err != nil || len(im.done) == 0 {
				return nil, err
			}
			return im.publish(step.Finish)
		default:
			err = fault.New(feature.ErrInvalid, "the import has a step that this server does not know; upgrade the server")
		}
		if err != nil {
			return nil, err
		}
	}
}

type importer struct {
	engine  *Engine
	current *newLayer
	done    []feature.Layer
	staged  []feature.LayerID
}

func (im *importer) startLayer(ctx context.Context, m *cairnv1.NewLayer) error {
	if err := im.finishLayer(ctx); err != nil {
		return err
	}
	layer := feature.Layer{Name: m.GetName(), Style: wire.ToStyle(m.GetStyle()), CRS: m.GetCrs()}
	if err := errors.Join(feature.ValidateLayerName(layer.Name), layer.Style.Validate()); err != nil {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	// Publishing checks again; this spares the upload.
	catalog, err := im.engine.Catalog()
	if err != nil {
		return err
	}
	if err := store.NameIsFree(append(catalog.Layers, im.done...), layer.Name); err != nil {
		return err
	}
	staging, err := im.engine.store.Stage()
	if err != nil {
		return err
	}
	layer.ID = staging.ID
	im.current = &newLayer{Layer: layer, staging: staging, ordinal: len(catalog.Layers) + len(im.done)}
	im.staged = append(im.staged, staging.ID)
	return nil
}

func (im *importer) addRows(batch *cairnv1.RowBatch) error {
	if im.current == nil {
		return fault.New(feature.ErrInvalid, "the import has rows before any layer")
	}
	return im.current.addBatch(batch)
}

func (im *importer) finishLayer(ctx context.Context) error {
	if im.current == nil {
		return nil
	}
	if err := im.current.staging.Index(ctx); err != nil {
		return err
	}
	if err := buildPyramid(ctx, im.current.staging); err != nil {
		return err
	}
	im.done, im.current = append(im.done, im.current.describe()), nil
	return ctx.Err()
}

// publish creates the layers by a commit like any other, which no deadlock is allowed to cost its upload.
func (im *importer) publish(finish *cairnv1.FinishImport) ([]feature.Layer, error) {
	if err := validateNote(finish.GetAuthor(), finish.GetMessage()); err != nil {
		return nil, err
	}
	catalog, err := im.engine.hub.submit(&cairnv1.Commit{
		Id: rand.Uint64(), Priority: math.MaxUint32, Author: finish.GetAuthor(), Message: finish.GetMessage(),
		Writes: &cairnv1.Writes{Layers: wire.Each(im.done, func(l feature.Layer) *cairnv1.LayerChange {
			return &cairnv1.LayerChange{After: wire.FromLayer(l)}
		})},
	})
	if err != nil {
		return nil, err
	}
	listed := wire.ToCatalog(catalog).Layers
	return listed[len(listed)-len(im.done):], nil
}
