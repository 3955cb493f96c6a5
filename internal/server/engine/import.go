package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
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
	im := &importer{engine: e, claim: budget.Open(ctx), held: heldRows{dir: e.store.Dir()}}
	defer im.claim.Close()
	if err := claimImport(ctx, im.claim); err != nil {
		return nil, err
	}
	defer func() {
		im.held.close()
		for _, l := range im.created {
			if l.staging != nil {
				l.staging.Close()
			}
			e.storage.EndStaging(context.WithoutCancel(ctx), l.ID, err != nil && !errors.Is(err, feature.ErrUnknown))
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
			if err := im.finishLayer(ctx); err != nil || len(im.layers) == 0 {
				return nil, err
			}
			return im.publish(ctx, step.Finish)
		default:
			err = fault.New(feature.ErrInvalid, "the import has a step that this server does not know; upgrade the server")
		}
		if err != nil {
			return nil, err
		}
	}
}

type importer struct {
	engine *Engine
	claim  *budget.Claim
	held   heldRows
	// layers has the ids and names of all that the import has begun. Each is created or loaded.
	layers  []feature.Layer
	created []*newLayer
	loads   []*load
	// add takes the rows of the current layer, and unfinished is that layer if it is a new one.
	add        func(*cairnv1.RowBatch) error
	unfinished *newLayer
}

func (im *importer) startLayer(ctx context.Context, m *cairnv1.NewLayer) error {
	if err := im.finishLayer(ctx); err != nil {
		return err
	}
	if err := im.keep(m); err != nil {
		return err
	}
	in, layer := &incoming{NewLayer: m}, feature.Layer{Name: m.GetName(), Style: wire.ToStyle(m.GetStyle()), CRS: m.GetCrs(), Recipe: m.GetRecipe()}
	if err := cmp.Or(feature.ValidateLayerName(layer.Name), layer.Style.Validate()); err != nil {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	// Publishing checks all this again; this spares the upload.
	catalog, err := im.engine.Catalog(ctx)
	if err = cmp.Or(err, store.NameIsFree(im.layers, layer.Name)); err != nil {
		return err
	}
	in.base, _ = catalog.Named(layer.Name)
	switch {
	case in.base.ID == 0 && in.amends():
		return fault.New(feature.ErrNotFound, "there is no layer named %q", layer.Name)
	case in.base.ID == 0:
		layer.ID = feature.LayerID(rand.Uint64())
		l := &newLayer{Layer: layer, in: in, ordinal: len(catalog.Layers) + len(im.created)}
		im.layers, im.created, im.unfinished, im.add = append(im.layers, layer), append(im.created, l), l, l.add
		l.staging, err = im.engine.storage.Stage(l.ID)
		return err
	case !in.keepsRest() && !in.keyed() && m.GetIfExists() != cairnv1.IfExists_IF_EXISTS_REPLACE:
		return store.NameIsFree(catalog.Layers, layer.Name)
	case in.keyed() && in.base.Features > 0 && fieldNamed(in.base.Fields, m.GetKey()) == nil:
		return errNoKey(layer.Name, m.GetKey())
	}
	l := &load{incoming: in, held: &im.held, from: im.held.size}
	im.layers, im.loads, im.add = append(im.layers, in.base), append(im.loads, l), l.add
	l.keepsSystem, err = im.engine.storage.KeepsSystem(ctx, in.base.ID)
	return cmp.Or(err, im.keep(wire.FromLayer(in.base)))
}

func (im *importer) addRows(batch *cairnv1.RowBatch) error {
	if im.add == nil {
		return fault.New(feature.ErrInvalid, "the import has rows before any layer")
	}
	for _, field := range batch.GetNewFields() {
		if err := im.keep(field); err != nil {
			return err
		}
	}
	return im.add(batch)
}

// keep charges for something that stays in memory until the import is published.
func (im *importer) keep(m proto.Message) error {
	return im.claim.Take(2*wire.ItemWeight + wire.ByteWeight*proto.Size(m))
}

func (im *importer) finishLayer(ctx context.Context) error {
	l := im.unfinished
	if im.unfinished = nil; l == nil {
		return ctx.Err()
	}
	return cmp.Or(l.finish(ctx, im.engine), im.keep(wire.FromLayer(l.Layer)), ctx.Err())
}

// publish makes one commit of all the layers, unless each goes by a key and none differs.
func (im *importer) publish(ctx context.Context, finish *cairnv1.FinishImport) ([]feature.Layer, error) {
	if err := validateNote(finish.GetAuthor(), finish.GetMessage()); err != nil {
		return nil, err
	}
	like := rewrite{
		id: finish.GetCommit(), note: feature.Note{Author: finish.GetAuthor(), Message: finish.GetMessage()},
		layers:    wire.Each(im.created, func(l *newLayer) *cairnv1.LayerChange { return &cairnv1.LayerChange{After: wire.FromLayer(l.Layer)} }),
		evenEmpty: slices.ContainsFunc(im.loads, func(l *load) bool { return !l.keyed() && !l.amends() }),
	}
	_, err := im.engine.rewrite(ctx, like, func(r *rewrite, s store.Snapshot) (err error) {
		for _, l := range im.loads { // before any work, as one that is behind its table has this called again
			if _, err := s.Layer(l.base.ID); err != nil && !errors.Is(err, feature.ErrNotFound) {
				return err
			}
		}
		for i := 0; i < len(im.loads) && err == nil; i++ {
			err = im.loads[i].plan(ctx, r, s)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	catalog, err := im.engine.store.Catalog()
	return wire.Each(im.layers, func(l feature.Layer) feature.Layer {
		if now, listed := catalog.Layer(l.ID); listed {
			return now
		}
		return l
	}), err
}
