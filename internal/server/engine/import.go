package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// claimImport takes the memory for one layer at a time: its sort, a batch unpacked and the writes to the store.
// An import waits its turn for that, and starts only if there is also room for its messages.
func claimImport(ctx context.Context, claim *budget.Claim) error {
	const weight, messages, patience = 256 << 20, 64 << 20, 10 * time.Minute
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	defer claim.Give(messages)
	return claim.Await(ctx, weight+messages)
}

// Import runs the steps that next returns, and publishes the layers at the
// finishing one. After any error the database is as it was.
func (e *Engine) Import(ctx context.Context, next func() (*cairnv1.ImportRequest, error)) (layers []feature.Layer, err error) {
	im := &importer{engine: e, claim: budget.Open(ctx)}
	defer im.claim.Close()
	if err := claimImport(ctx, im.claim); err != nil {
		return nil, err
	}
	defer func() {
		if im.current != nil && im.current.staging != nil {
			im.current.staging.Close()
		}
		for _, id := range im.staged {
			e.storage.EndStaging(context.WithoutCancel(ctx), id, err != nil && !errors.Is(err, feature.ErrUnknown))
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
			err = im.addRows(ctx, step.Rows)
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
	claim   *budget.Claim
	current *newLayer
	done    []feature.Layer
	writes  cairnv1.Writes
	staged  []feature.LayerID
}

func (im *importer) startLayer(ctx context.Context, m *cairnv1.NewLayer) error {
	if err := im.finishLayer(ctx); err != nil {
		return err
	}
	if err := im.keep(m); err != nil {
		return err
	}
	l := &newLayer{importer: im, Layer: feature.Layer{Name: m.GetName(), Style: wire.ToStyle(m.GetStyle()), CRS: m.GetCrs()}}
	if err := cmp.Or(feature.ValidateLayerName(l.Name), l.Style.Validate()); err != nil {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	// Publishing checks the name again; this spares the upload.
	catalog, err := im.engine.Catalog(ctx)
	if err = cmp.Or(err, store.NameIsFree(im.done, l.Name)); err != nil {
		return err
	}
	im.current, l.ordinal = l, len(catalog.Layers)+len(im.done)
	switch old, exists := catalog.Named(l.Name); {
	case exists && m.GetIfExists() == cairnv1.IfExists_IF_EXISTS_APPEND:
		l.appendTo(old)
		return nil
	case exists && m.GetIfExists() == cairnv1.IfExists_IF_EXISTS_REPLACE:
		l.replaces = &cairnv1.LayerChange{Before: wire.FromLayer(old)}
	case exists:
		return store.NameIsFree(catalog.Layers, l.Name)
	}
	return l.stage()
}

func (im *importer) addRows(ctx context.Context, batch *cairnv1.RowBatch) error {
	if im.current == nil {
		return fault.New(feature.ErrInvalid, "the import has rows before any layer")
	}
	for _, field := range batch.GetNewFields() {
		if err := im.keep(field); err != nil {
			return err
		}
	}
	return im.current.addBatch(ctx, batch)
}

// keep charges for something that stays in memory until the import is published.
func (im *importer) keep(m proto.Message) error {
	return im.claim.Take(2*wire.ItemWeight + wire.ByteWeight*proto.Size(m))
}

func (im *importer) finishLayer(ctx context.Context) error {
	l := im.current
	if l == nil {
		return nil
	}
	finish := l.finishStaged
	if l.describe(); l.staging == nil {
		finish = l.finishInPlace
	}
	rows, layers := len(im.writes.GetRows()), len(im.writes.GetLayers())
	err := finish(ctx)
	for _, change := range im.writes.GetRows()[rows:] {
		err = cmp.Or(err, im.keep(change))
	}
	for _, change := range im.writes.GetLayers()[layers:] {
		err = cmp.Or(err, im.keep(change))
	}
	if err != nil {
		return err
	}
	im.done, im.current = append(im.done, l.Layer), nil
	return ctx.Err()
}

// publish makes one commit like any other, which no deadlock is allowed to cost its upload.
func (im *importer) publish(finish *cairnv1.FinishImport) ([]feature.Layer, error) {
	if err := validateNote(finish.GetAuthor(), finish.GetMessage()); err != nil {
		return nil, err
	}
	catalog, err := im.engine.hub.Submit(&cairnv1.Commit{
		Id: cmp.Or(finish.GetCommit(), rand.Uint64()), Priority: math.MaxUint32, Author: finish.GetAuthor(), Message: finish.GetMessage(), Writes: &im.writes,
	})
	if err != nil {
		return nil, err
	}
	listed := wire.ToCatalog(catalog)
	return wire.Each(im.done, func(l feature.Layer) feature.Layer {
		l, _ = listed.Layer(l.ID)
		return l
	}), nil
}
