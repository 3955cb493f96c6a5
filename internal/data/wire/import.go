package wire

import (
	"encoding/binary"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/geo/truth"
	cairnv1 "cairn/proto/cairn/v1"
)

const batchBytes = 1 << 20

// SendImport reads the layers' features and sends the steps that import them.
func SendImport(note feature.Note, layers []feature.NewLayer, send func(*cairnv1.ImportRequest) error) error {
	for _, layer := range layers {
		if err := feature.ValidateLayerName(layer.Name); err != nil {
			return fault.New(feature.ErrInvalid, "%w", err)
		}
		start := &cairnv1.NewLayer{
			Name: layer.Name, Style: FromStyle(layer.Style), Crs: layer.CRS, Native: layer.Native, IfExists: cairnv1.IfExists(layer.IfExists), Recipe: layer.Recipe,
		}
		if layer.IfExists == feature.Amend {
			start.IfExists = cairnv1.IfExists_IF_EXISTS_AMEND
		}
		if layer.Key != "" && layer.IfExists != feature.Replace {
			return fault.New(feature.ErrInvalid, "a key is only for an import that replaces a layer")
		} else if layer.Key != "" { // a server that knows no keys then refuses to touch the layer
			start.IfExists, start.Key = cairnv1.IfExists_IF_EXISTS_REPLACE_BY_KEY, layer.Key
		}
		if err := send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Layer{Layer: start}}); err != nil {
			return err
		}
		if err := sendRows(layer, send); err != nil {
			return err
		}
	}
	finish := &cairnv1.FinishImport{Author: note.Author, Message: note.Message}
	return send(&cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Finish{Finish: finish}})
}

func sendRows(layer feature.NewLayer, send func(*cairnv1.ImportRequest) error) error {
	b := batcher{schema: record.NewSchema(nil), amends: layer.IfExists == feature.Amend}
	for _, field := range layer.Fields {
		b.declare(field)
	}
	if layer.Features == nil {
		return send(b.take())
	}
	count := 0
	for f, err := range layer.Features {
		if err != nil {
			return err
		}
		if count++; f.Source != nil {
			truth.Carry(&f, feature.Layer{CRS: layer.CRS, Native: layer.Native}.SourceCRS()) // which drops one that is void
		}
		if err := b.add(f); err != nil {
			return fault.New(feature.ErrInvalid, "layer %q, feature %d: %w", layer.Name, count, err)
		}
		if len(b.rows) >= batchBytes {
			if err := send(b.take()); err != nil {
				return err
			}
		}
	}
	return send(b.take())
}

// A batcher encodes features, declaring fields as it meets them.
type batcher struct {
	schema    record.Schema
	fields    uint32
	newFields []feature.Field
	row       record.Row
	rows      []byte
	amends    bool
}

func (b *batcher) declare(field feature.Field) {
	field.ID = b.fields
	b.schema.Add(field)
	b.newFields, b.fields = append(b.newFields, field), b.fields+1
}

func (b *batcher) add(f feature.Feature) error {
	for _, attribute := range f.Attributes {
		if !b.schema.Has(attribute.Name) {
			b.declare(feature.Field{Name: attribute.Name})
		}
	}
	if err := b.schema.Encode(&b.row, f); err != nil {
		return err
	}
	if b.amends {
		b.row.Geometry = binary.AppendUvarint(binary.AppendUvarint(b.row.Geometry[:0], uint64(f.ID)), f.Version)
	}
	if b.row.Size() > MaxFeatureBytes {
		return ErrTooLarge
	}
	b.rows = binio.AppendField(binio.AppendField(b.rows, b.row.Geometry), b.row.Attributes)
	return nil
}

func (b *batcher) take() *cairnv1.ImportRequest {
	batch := &cairnv1.RowBatch{NewFields: Each(b.newFields, FromField), Rows: binio.CompressOnce(b.rows)}
	b.newFields, b.rows = nil, b.rows[:0]
	return &cairnv1.ImportRequest{Step: &cairnv1.ImportRequest_Rows{Rows: batch}}
}

// EachRow calls visit with the rows of a batch. Each is good only during its call.
func EachRow(batch *cairnv1.RowBatch, visit func(record.Row) error) error {
	return expandBatch(batch.GetRows(), func(rows []byte) error {
		for r := binio.NewReader(rows); r.Len() > 0; {
			row := record.Row{Geometry: r.Field(), Attributes: r.Field()}
			if r.Err() != nil {
				return r.Err()
			}
			if err := visit(row); err != nil {
				return err
			}
		}
		return nil
	})
}

// Amended returns the feature that a row of an amendment is for, and the version that was read of it.
func Amended(row record.Row) (id feature.ID, version uint64, err error) {
	r := binio.NewReader(row.Geometry)
	id, version = feature.ID(r.Uvarint()), r.Uvarint()
	return id, version, r.Err()
}
