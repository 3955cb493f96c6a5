package wire

import (
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	cairnv1 "cairn/proto/cairn/v1"
)

// FromRow returns the message of a row.
func FromRow(r record.Row) *cairnv1.Row {
	return &cairnv1.Row{Version: r.Version, Geometry: r.Geometry, Attributes: r.Attributes}
}

// ToRow is the inverse of FromRow.
func ToRow(id int64, m *cairnv1.Row) record.Row {
	return record.Row{ID: feature.ID(id), Version: m.GetVersion(), Geometry: m.GetGeometry(), Attributes: m.GetAttributes()}
}

// ToOptionalRow is like ToRow, but returns nil for no message.
func ToOptionalRow(id int64, m *cairnv1.Row) *record.Row {
	if m == nil {
		return nil
	}
	return new(ToRow(id, m))
}

// FromRowChange returns the message of a change, where a nil row is no feature.
func FromRowChange(ref feature.Ref, before, after *record.Row) *cairnv1.RowChange {
	m := &cairnv1.RowChange{Layer: uint64(ref.Layer), Id: int64(ref.ID)}
	if before != nil {
		m.Before = FromRow(*before)
	}
	if after != nil {
		m.After = FromRow(*after)
	}
	return m
}

// ToChanges decodes the rows that a revision changed, leaving out those that are not of one of the layers.
func ToChanges(rows []*cairnv1.RowChange, revision uint64, layers []feature.Layer) (changes []feature.Change, err error) {
	schemas := map[uint64]record.Schema{}
	for _, layer := range layers {
		schemas[uint64(layer.ID)] = record.NewSchema(layer.Fields)
	}
	for _, m := range rows {
		schema, ok := schemas[m.GetLayer()]
		if !ok {
			continue
		}
		decode := func(row *cairnv1.Row, version uint64) *feature.Feature {
			if row == nil || err != nil {
				return nil
			}
			var f feature.Feature
			f, err = schema.Decode(ToRow(m.GetId(), row))
			f.Version = version
			return &f
		}
		changes = append(changes, feature.Change{
			Layer: feature.LayerID(m.GetLayer()), ID: feature.ID(m.GetId()),
			Before: decode(m.GetBefore(), m.GetBefore().GetVersion()), After: decode(m.GetAfter(), revision),
		})
	}
	return changes, err
}

// ToCommit decodes an entry of the history.
func ToCommit(m *cairnv1.LogEntry) (c feature.Commit, err error) {
	optional := func(layer *cairnv1.Layer) *feature.Layer {
		if layer == nil {
			return nil
		}
		return new(ToLayer(layer))
	}
	c = feature.Commit{
		ID: feature.CommitID(m.GetMark().GetCommit()), Revision: m.GetMark().GetRevision(),
		Note: feature.Note{Author: m.GetAuthor(), Message: m.GetMessage()}, Time: time.UnixMicro(m.GetUnixMicros()).UTC(),
		Layers: Each(m.GetLayers(), ToLayer),
		Omitted: Each(m.GetOmitted(), func(t *cairnv1.Tally) feature.Tally {
			return feature.Tally{Layer: feature.LayerID(t.GetLayer()), Inserted: t.GetInserted(), Updated: t.GetUpdated(), Deleted: t.GetDeleted()}
		}),
		LayerChanges: Each(m.GetWrites().GetLayers(), func(change *cairnv1.LayerChange) feature.LayerChange {
			return feature.LayerChange{Before: optional(change.GetBefore()), After: optional(change.GetAfter())}
		}),
	}
	c.Changes, err = ToChanges(m.GetWrites().GetRows(), c.Revision, c.Layers)
	return c, err
}

// Subject returns the layer that a change is about, as it leaves it or, if dropped, finds it.
func Subject(change *cairnv1.LayerChange) *cairnv1.Layer {
	if change.GetAfter() != nil {
		return change.GetAfter()
	}
	return change.GetBefore()
}

// Head returns the mark of a catalog's revision.
func Head(catalog *cairnv1.Catalog) *cairnv1.Mark {
	return &cairnv1.Mark{Revision: catalog.GetRevision(), Commit: catalog.GetCommit()}
}

// FromSearch returns the message of a query's conditions on a layer. Nearest is not one of them.
func FromSearch(layer feature.Layer, q feature.Query) *cairnv1.Search {
	m := &cairnv1.Search{Layer: uint64(layer.ID), Window: FromBox(q.Window), Where: q.Where}
	if q.Intersects != nil {
		m.Intersects = record.AppendGeometry(nil, *q.Intersects)
	}
	if q.Within != nil {
		m.Within = &cairnv1.Circle{Lon: q.Within.Center.Lon, Lat: q.Within.Center.Lat, Metres: q.Within.Metres}
	}
	if q.Where != "" {
		m.Fields = Each(layer.Fields, FromField)
	}
	return m
}

// ToSearch is the inverse of FromSearch.
func ToSearch(m *cairnv1.Search) (feature.Query, []feature.Field, error) {
	q := feature.Query{Window: ToBox(m.GetWindow()), Where: m.GetWhere()}
	if c := m.GetWithin(); c != nil {
		q.Within = &feature.Circle{Center: feature.Position{Lon: c.GetLon(), Lat: c.GetLat()}, Metres: c.GetMetres()}
	}
	g, err := record.Geometry(m.GetIntersects())
	if g.Type != feature.NoGeometry {
		q.Intersects = &g
	}
	return q, Each(m.GetFields(), ToField), err
}

// FromAbort returns the message that a commit failed.
func FromAbort(commit uint64, reason error) *cairnv1.Aborted {
	s := status.Convert(FromError(reason))
	m := &cairnv1.Aborted{Commit: commit, Code: uint32(s.Code()), Reason: s.Message(), Outdated: errors.Is(reason, ErrOutdated)}
	if culprit, named := errors.AsType[RowError](reason); named {
		m.Culprit = FromRef(culprit.Ref)
	}
	return m
}

// ToAbort returns why a commit failed.
func ToAbort(m *cairnv1.Aborted) error {
	if m.GetOutdated() {
		return ErrOutdated
	}
	err := ToError(status.Error(max(codes.Code(m.GetCode()), codes.Canceled), m.GetReason()))
	if m.GetCulprit() != nil {
		return RowError{ToRef(m.GetCulprit()), err}
	}
	return err
}

// A RowError is a commit's failure that is down to one feature.
type RowError struct {
	Ref feature.Ref
	Err error
}

func (e RowError) Error() string { return e.Err.Error() }

func (e RowError) Unwrap() error { return e.Err }

// ErrOutdated refuses a commit that cannot be merged with what others have done since its reads.
var ErrOutdated = fault.New(feature.ErrConflict, "another transaction changed what this one changes; nothing was applied, so try again")
