package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

var errMisfits = errors.New("some values do not convert")

// A retyping replaces a field by one of another type. The old values stay in the rows, as those of any dropped field do.
type retyping struct {
	*cairnv1.RetypeRequest
	from, to feature.Field
	// misfits has the first of those that count has counted.
	misfits map[feature.ID]string
	count   int64
}

// Retype implements CommitService.
func (e *Engine) Retype(ctx context.Context, request *cairnv1.RetypeRequest) (*cairnv1.RetypeResponse, error) {
	claim := budget.Open(ctx)
	defer claim.Close()
	t := &retyping{RetypeRequest: request, to: wire.ToField(request.GetField())}
	note := feature.Note{Author: request.GetAuthor(), Message: cmp.Or(request.GetMessage(), fmt.Sprintf("Change the type of %s to %s", t.to.Name, t.to.TypeName()))}
	if t.to.Type == feature.TypeNull || t.to.Type > feature.TypeJSON {
		return nil, fault.New(feature.ErrInvalid, "the field %q has no valid type", t.to.Name)
	}
	if err := cmp.Or(validateNote(note.Author, note.Message), claimImport(ctx, claim)); err != nil {
		return nil, err
	}
	revision, err := e.rewrite(ctx, rewrite{note: note}, func(r *rewrite, s store.Snapshot) error { return t.plan(ctx, r, s) })
	if err != nil && !errors.Is(err, errMisfits) {
		return nil, err
	}
	return &cairnv1.RetypeResponse{Revision: revision, MisfitCount: t.count, Misfits: wire.Each(slices.Sorted(maps.Keys(t.misfits)), func(id feature.ID) *cairnv1.Misfit {
		return &cairnv1.Misfit{Id: int64(id), Value: t.misfits[id]}
	})}, nil
}

func (t *retyping) plan(ctx context.Context, r *rewrite, s store.Snapshot) error {
	now, listed := s.Catalog.Named(t.GetLayer())
	at := slices.IndexFunc(now.Fields, func(f feature.Field) bool { return f.Name == t.to.Name })
	switch {
	case !listed:
		return fault.New(feature.ErrNotFound, "there is no layer named %q", t.GetLayer())
	case at < 0:
		return fault.New(feature.ErrNotFound, "the layer %q has no field named %q", now.Name, t.to.Name)
	case now.Fields[at].TypeName() == t.to.TypeName():
		return errNoChange
	}
	t.from, t.to.ID, t.to.Rules, t.misfits, t.count = now.Fields[at], now.NextFieldID, feature.Rules{}, map[feature.ID]string{}, 0
	after := now
	after.Fields, after.NextFieldID = slices.Replace(slices.Clone(now.Fields), at, at+1, t.to), now.NextFieldID+1
	after.Style = t.restyled(styles.Inherited(now, after))
	r.layers = append(r.layers, store.Redefinition(now, after))
	p := r.newPart(s, now)
	p.whole, p.redo = true, func(_ store.Snapshot, id feature.ID, _, row *cairnv1.Row) (*cairnv1.Row, error) {
		return t.converted(id, row), t.refusal()
	}
	layer, err := s.Stored(now.ID)
	if err != nil {
		return err
	}
	for id := range layer.IDsAfter(0) {
		row, err := rowOf(layer, id)
		if converted := t.converted(id, row); err == nil && t.refusal() == nil {
			err = p.change(id, row, converted)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return t.refusal()
}

func (t *retyping) refusal() error {
	if t.GetDryRun() || t.count > 0 && !t.GetForce() {
		return errMisfits
	}
	return nil
}

func (t *retyping) converted(id feature.ID, row *cairnv1.Row) *cairnv1.Row {
	const mostListed = 10_000
	old := record.ValueOf(row.GetAttributes(), t.from.ID)
	v, fits := record.Retyped(old, t.to)
	if _, known := t.misfits[id]; !fits && !known {
		if t.count++; len(t.misfits) < mostListed {
			t.misfits[id] = fmt.Sprintf("%.100s", old)
		}
	}
	if old.IsNull() { // but a value that becomes null is a change, for the rules to judge
		return row
	}
	return withValue(row, t.to.ID, v)
}

// restyled converts the values of the style's classes too, or drops the classes if that cannot be done.
func (t *retyping) restyled(style feature.Style) feature.Style {
	if style.ColorBy == nil || style.ColorBy.Field != t.to.ID {
		return style
	}
	classes, fit := slices.Clone(style.ColorBy.Classes), true
	for i := 0; i < len(classes) && fit; i++ {
		if v, ok := record.Retyped(classes[i].Value, t.to); ok || !isNumber(t.from) || !isNumber(t.to) {
			classes[i].Value, fit = v, ok
		}
	}
	if style.ColorBy.Classes = classes; !fit || style.Validate() != nil {
		style.ColorBy = nil
	}
	return style
}

func isNumber(f feature.Field) bool { return f.Type == feature.TypeInt || f.Type == feature.TypeFloat }
